#include "kalman.h"

#include "tape.h"

/* sum ← sum + the terms' rows of the covariance, as far as column `width` */
static inline void add_rows(sd_real *restrict sum, const sd_kalman *filter, const sd_term *terms, int count, int width)
{
    for (int t = 0; t < count; t++) sd_add_row(sum, terms[t].by, filter->covariance[terms[t].state], width);
}

/* rows ← the moving rows of F P, as far as column `width` */
static inline void move_rows(sd_real rows[SD_MOVING][SD_STATES], const sd_kalman *filter, const sd_transition *f,
                             int width)
{
    for (int i = 0, first = 0; i < SD_MOVING; first = f->end[i++]) {
        sd_real sum[SD_STATES];
        SD_UNROLLED
        for (int j = 0; j < width; j++) sum[j] = filter->covariance[i][j];
        add_rows(sum, filter, &f->terms[first], f->end[i] - first, width);
        SD_UNROLLED
        for (int j = 0; j < width; j++) rows[i][j] = sum[j];
    }
}

static void record_transition(sd_tape *tape, const sd_transition *f)
{
    size_t size = offsetof(sd_transition, terms) + (size_t)f->end[SD_MOVING - 1] * sizeof(sd_term);
    sd_tape_push(tape, SD_TAPE_TRANSITION, f, size);
}

SD_WIDE void sd_kalman_transition(sd_kalman *filter, const sd_transition *f)
{
    sd_real(*p)[SD_STATES] = filter->covariance;
    sd_real rows[SD_MOVING][SD_STATES];
    move_rows(rows, filter, f, SD_STATES);
    for (int j = 0; j < SD_STATES; j++)
        for (int i = 0; i < SD_MOVING; i++) p[j][i] = rows[i][j];

    /* The first columns are now those of P Fᵀ; what is left is F times them. */
    move_rows(rows, filter, f, SD_MOVING);
    memcpy(p, rows, sizeof rows);
    for (int i = 1; i < SD_MOVING; i++)
        for (int j = 0; j < i; j++) p[j][i] = rows[i][j];
    if (filter->tape) record_transition(filter->tape, f);
}

static void record_measurement(sd_tape *tape, const sd_real *link, const sd_term *terms, int count, sd_real innovation,
                               sd_real spread)
{
    sd_tape_measurement entry = {.innovation = innovation, .information = 1 / spread, .count = count};
    for (int i = 0; i < SD_STATES; i++) entry.gain[i] = link[i] * entry.information;
    memcpy(entry.terms, terms, (size_t)count * sizeof *terms);
    sd_tape_push(tape, SD_TAPE_MEASUREMENT, &entry, sizeof entry);
}

/* w ← P hᵀ / √s, with s the innovation's variance. Return the innovation in sigmas. */
static inline sd_real weigh(sd_real *restrict w, sd_kalman *filter, const sd_term *terms, int count, sd_real innovation,
                            sd_real variance)
{
    sd_real link[SD_STATES] = {0}, spread = variance;
    add_rows(link, filter, terms, count, SD_STATES);
    for (int t = 0; t < count; t++) spread += terms[t].by * link[terms[t].state];
    bool usable = spread > SD(1e-30) && spread < SD(1e30);
    if (usable && filter->tape) record_measurement(filter->tape, link, terms, count, innovation, spread);
    sd_real scale = usable ? 1 / sd_sqrt(spread) : 0;
    for (int i = 0; i < SD_STATES; i++) w[i] = scale * link[i];
    return scale * innovation;
}

/* P ← P − w wᵀ, which stays symmetric to the bit. */
SD_WIDE void sd_kalman_measure(sd_kalman *filter, const sd_term *terms, int count, sd_real innovation, sd_real variance)
{
    sd_real w[SD_STATES], sigmas = weigh(w, filter, terms, count, innovation, variance);
    sd_add_row(filter->state, sigmas, w, SD_STATES);
    for (int i = 0; i < SD_STATES; i++) sd_add_row(filter->covariance[i], -w[i], w, SD_STATES);
}

/* With u the part of w that may not be used:  P ← P − w wᵀ + u uᵀ. */
SD_WIDE void sd_kalman_measure_heading(sd_kalman *filter, const sd_term *terms, int count, sd_real innovation,
                                       sd_real variance, sd_vec vertical)
{
    sd_real w[SD_STATES], u[SD_STATES], sigmas = weigh(w, filter, terms, count, innovation, variance);
    for (int i = 0; i < SD_STATES; i++) u[i] = i == SD_HEADING || i == SD_NORTH || i >= SD_IRON ? 0 : w[i];
    sd_real *bias = &u[SD_GYRO_BIAS], along = sd_dot(sd_vector(bias[0], bias[1], bias[2]), vertical);
    bias[0] -= along * vertical.x;
    bias[1] -= along * vertical.y;
    bias[2] -= along * vertical.z;
    for (int i = 0; i < SD_STATES; i++) {
        filter->state[i] += sigmas * (w[i] - u[i]);
        SD_UNROLLED
        for (int j = 0; j < SD_STATES; j++) filter->covariance[i][j] -= w[i] * w[j] - u[i] * u[j];
    }
}

void sd_kalman_forget(sd_kalman *filter, int first, int count, sd_real variance)
{
    sd_transition cut;
    for (int i = 0, n = 0; i < SD_MOVING; cut.end[i++] = n) {
        if (i < first || i >= first + count) continue;
        cut.terms[n++] = (sd_term){i, -1};
        for (int j = 0; j < SD_STATES; j++) filter->covariance[i][j] = filter->covariance[j][i] = 0;
        filter->covariance[i][i] = variance;
        filter->state[i] = 0;
    }
    if (filter->tape) record_transition(filter->tape, &cut);
}

void sd_kalman_turn(sd_kalman *filter, sd_real angle)
{
    sd_real c = sd_cos(angle), s = sd_sin(angle), *v = &filter->state[SD_VELOCITY], north = v[0];
    sd_transition turn = {
        .end = {2, 4, 4, 6, 8, 8},
        .terms = {{SD_TILT, c - 1},
                  {SD_TILT + 1, -s},
                  {SD_TILT, s},
                  {SD_TILT + 1, c - 1},
                  {SD_VELOCITY, c - 1},
                  {SD_VELOCITY + 1, -s},
                  {SD_VELOCITY, s},
                  {SD_VELOCITY + 1, c - 1}},
    };
    sd_kalman_transition(filter, &turn);
    v[0] = c * north - s * v[1];
    v[1] = s * north + c * v[1];
}
