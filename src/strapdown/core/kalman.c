#include "kalman.h"

#include "tape.h"

static inline void add_row(sd_real *restrict to, sd_real by, const sd_real *restrict from, int count)
{
    for (int j = 0; j < count; j++) to[j] += by * from[j];
}

void sd_kalman_transition(sd_kalman *filter, const sd_coupling *couplings, int count)
{
    sd_real(*p)[SD_STATES] = filter->covariance;
    sd_real rows[SD_MOVING][SD_STATES]; /* those of F P that differ from P's */
    memcpy(rows, p, sizeof rows);
    for (int c = 0; c < count; c++) add_row(rows[couplings[c].to], couplings[c].by, p[couplings[c].from], SD_STATES);
    for (int j = 0; j < SD_STATES; j++)
        for (int i = 0; i < SD_MOVING; i++) p[j][i] = rows[i][j];

    /* The first columns are now those of P Fᵀ; what is left is F times them. */
    for (int i = 0; i < SD_MOVING; i++) memcpy(rows[i], p[i], SD_MOVING * sizeof(sd_real));
    for (int c = 0; c < count; c++) add_row(rows[couplings[c].to], couplings[c].by, p[couplings[c].from], SD_MOVING);
    memcpy(p, rows, sizeof rows);
    for (int i = 1; i < SD_MOVING; i++)
        for (int j = 0; j < i; j++) p[j][i] = rows[i][j];

    if (filter->tape) sd_tape_push(filter->tape, SD_TAPE_TRANSITION, couplings, (size_t)count * sizeof *couplings);
}

static void record_measurement(sd_tape *tape, const sd_real *link, const sd_term *terms, int count,
                               sd_real innovation, sd_real spread)
{
    sd_tape_measurement entry = {.innovation = innovation, .information = 1 / spread, .count = count};
    for (int i = 0; i < SD_STATES; i++) entry.gain[i] = link[i] * entry.information;
    memcpy(entry.terms, terms, (size_t)count * sizeof *terms);
    sd_tape_push(tape, SD_TAPE_MEASUREMENT, &entry, sizeof entry);
}

void sd_kalman_measure(sd_kalman *filter, const sd_term *terms, int count, sd_real reading, sd_real variance)
{
    sd_real link[SD_STATES] = {0}; /* P hᵀ */
    sd_real innovation = reading, spread = variance;
    for (int t = 0; t < count; t++) add_row(link, terms[t].by, filter->covariance[terms[t].state], SD_STATES);
    for (int t = 0; t < count; t++) {
        innovation -= terms[t].by * filter->state[terms[t].state];
        spread += terms[t].by * link[terms[t].state];
    }
    if (!(spread > SD(1e-30) && spread < SD(1e30))) return;
    if (filter->tape) record_measurement(filter->tape, link, terms, count, innovation, spread);

    /* P ← P − w wᵀ stays symmetric to the bit. */
    sd_real scale = 1 / sd_sqrt(spread);
    for (int i = 0; i < SD_STATES; i++) link[i] *= scale;
    add_row(filter->state, innovation * scale, link, SD_STATES);
    for (int i = 0; i < SD_STATES; i++) add_row(filter->covariance[i], -link[i], link, SD_STATES);
}

void sd_kalman_forget(sd_kalman *filter, int first, int count, sd_real variance)
{
    sd_coupling cuts[SD_MOVING];
    for (int i = 0; i < count; i++) {
        int state = first + i;
        cuts[i] = (sd_coupling){(int16_t)state, (int16_t)state, -1};
        for (int j = 0; j < SD_STATES; j++) filter->covariance[state][j] = filter->covariance[j][state] = 0;
        filter->covariance[state][state] = variance;
        filter->state[state] = 0;
    }
    if (filter->tape) sd_tape_push(filter->tape, SD_TAPE_TRANSITION, cuts, (size_t)count * sizeof *cuts);
}
