#include "batch.h"

#define ROW(array, i) ((array) ? (array) + (i) : NULL)

SD_WIDE size_t sd_run(sd_estimator *estimator, double *last_time, const sd_inputs *inputs, size_t first, size_t end,
                      sd_outputs *outputs)
{
    const sd_inputs in = *inputs;
    sd_outputs out = *outputs;
    sd_tape *tape = estimator->aiding.filter.tape;
    double before = *last_time;
    size_t i = first;
    for (; i < end; i++) {
        if (tape) {
            if (tape->capacity - tape->used < SD_TAPE_MARGIN) break;
            tape->row = out.rows;
        }
        sd_sample sample = {
            .dt = (sd_real)(in.time[i] - before),
            .gyro = in.gyro[i],
            .accel = ROW(in.accel, i),
            .mag = ROW(in.mag, i),
            .velocity = ROW(in.velocity, i),
            .frame_rate = ROW(in.frame_rate, i),
            .flags = in.flags ? in.flags[i] : 0,
        };
        if (isfinite(in.time[i])) before = in.time[i];

        sd_attitude attitude;
        if (!sd_update(estimator, &sample, &attitude)) continue;
        out.quaternion[out.rows] = attitude.quaternion;
        out.status[out.rows] = attitude.status;
        if (out.dcm) out.dcm[out.rows] = sd_get_dcm(estimator);
        if (out.disagreement) out.disagreement[out.rows] = sd_pose_disagreement(&estimator->pose);
        if (out.gyro_bias) sd_store_quality(&out, out.rows, sd_get_quality(estimator));
        out.rows++;
    }
    *last_time = before;
    outputs->rows = out.rows;
    return i;
}
