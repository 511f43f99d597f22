#include "epoch.h"

void sd_epoch_add(sd_epoch *epoch, const sd_window *window, sd_vec force)
{
    sd_real dt = window->duration;
    epoch->velocity_age += dt;
    if (window->has_velocity) {
        epoch->velocity = window->velocity;
        epoch->velocity_age = dt - window->velocity_time;
        epoch->has_velocity = true;
    }
    epoch->speeds.sum += window->speeds.sum;
    epoch->speeds.count += window->speeds.count;
    if (window->heading.variance > 0) epoch->heading = window->heading;
    epoch->field_frozen |= window->field_frozen;
    epoch->broken |= window->force_clipped || window->doubt2 > sd_square(SD_DEGREES(0.1));
    if (!(dt > 0)) return;

    const sd_dcm *d = &window->attitude;
    sd_vec rate = sd_scale(1 / dt, window->angle);
    sd_dcm turning = {sd_times(d->x, rate), sd_times(d->y, rate), sd_times(d->z, rate)};
    epoch->attitude = sd_dcm_add_scaled(epoch->attitude, 1, *d);
    epoch->turning = sd_dcm_add_scaled(epoch->turning, 1, turning);
    sd_dcm leak = {{0, rate.z, rate.y}, {rate.z, 0, rate.x}, {rate.y, rate.x, 0}};
    epoch->skewing = sd_dcm_add_scaled(epoch->skewing, 1, sd_dcm_product(d, &leak));
    epoch->rate = sd_add(epoch->rate, window->angle);
    epoch->spin2 += dt * sd_norm2(rate);
    epoch->force = sd_add_scaled(epoch->force, dt, force);
    epoch->moment = sd_add_scaled(epoch->moment, dt * (epoch->dt + dt / 2), force);
    epoch->shake += dt * (window->force.weight > 0 ? window->force_power / window->force.weight : sd_norm2(force));
    sd_mean_merge(&epoch->field, &window->field);
    epoch->field_attitude = sd_dcm_add_scaled(epoch->field_attitude, window->field.weight / dt, *d);
    epoch->dt += dt;
}

SD_RARE void sd_epoch_turn(sd_epoch *epoch, sd_quat turn)
{
    sd_dcm dcm = sd_dcm_from_quat(turn);
    sd_dcm *matrices[] = {&epoch->attitude, &epoch->turning, &epoch->skewing, &epoch->change, &epoch->field_attitude};
    sd_vec *vectors[] = {&epoch->force, &epoch->moment, &epoch->field.sum};
    for (int i = 0; i < 5; i++) *matrices[i] = sd_dcm_product(&dcm, matrices[i]);
    for (int i = 0; i < 3; i++) *vectors[i] = sd_apply(&dcm, *vectors[i]);
    epoch->heading.miss -= sd_heading_part(turn);
}

void sd_epoch_close(sd_epoch *epoch, sd_quat attitude)
{
    sd_real per_second = 1 / epoch->dt;
    epoch->attitude = sd_dcm_scale(per_second, epoch->attitude);
    epoch->turning = sd_dcm_scale(per_second, epoch->turning);
    epoch->skewing = sd_dcm_scale(per_second, epoch->skewing);
    epoch->change = sd_dcm_scale(per_second, sd_dcm_add_scaled(sd_dcm_from_quat(attitude), -1, epoch->change));
    epoch->rate = sd_scale(per_second, epoch->rate);
    if (epoch->field.weight > 0) epoch->field_attitude = sd_dcm_scale(1 / epoch->field.weight, epoch->field_attitude);
    epoch->spin2 *= per_second;
    epoch->force = sd_scale(per_second, epoch->force);
    epoch->moment = sd_scale(per_second, epoch->moment);
    epoch->shake = sd_max(per_second * epoch->shake - sd_norm2(epoch->force), 0);
}
