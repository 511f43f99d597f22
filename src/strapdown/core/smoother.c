#include "smoother.h"

/* The smoothed error is P λ, and its covariance P − P Λ P. */
typedef struct {
    sd_real pull[SD_STATES];                   /* λ */
    sd_real information[SD_STATES][SD_STATES]; /* Λ */
} adjoint;

static inline sd_real inner(const sd_real *a, const sd_real *b)
{
    sd_real sum = 0;
    for (int i = 0; i < SD_STATES; i++) sum += a[i] * b[i];
    return sum;
}

/* product ← Λ v */
static void informed(const adjoint *later, const sd_real *v, sd_real *restrict product)
{
    memset(product, 0, SD_STATES * sizeof *product);
    for (int i = 0; i < SD_STATES; i++) sd_add_row(product, v[i], later->information[i], SD_STATES);
}

/* λ ← Fᵀ λ,  Λ ← Fᵀ Λ F */
static void undo_transition(adjoint *later, const sd_transition *f)
{
    sd_real(*m)[SD_STATES] = later->information;
    sd_real pull[SD_MOVING], rows[SD_MOVING][SD_STATES];
    memcpy(pull, later->pull, sizeof pull);
    for (int i = 0, t = 0; i < SD_MOVING; i++)
        for (; t < f->end[i]; t++) later->pull[f->terms[t].state] += f->terms[t].by * pull[i];
    for (int side = 0; side < 2; side++) {
        memcpy(rows, m, sizeof rows);
        for (int i = 0, t = 0; i < SD_MOVING; i++)
            for (; t < f->end[i]; t++) sd_add_row(m[f->terms[t].state], f->terms[t].by, rows[i], SD_STATES);
        for (int i = 1; i < SD_STATES; i++)
            for (int j = 0; j < i; j++) {
                sd_real lower = m[i][j];
                m[i][j] = side ? lower : m[j][i];
                m[j][i] = lower;
            }
    }
}

/* With C = I − k h:  λ ← Cᵀ λ + hᵀ ν / s,  Λ ← Cᵀ Λ C + hᵀ h / s */
static void undo_measurement(adjoint *later, const sd_tape_measurement *m)
{
    sd_real link[SD_STATES];
    informed(later, m->gain, link);
    sd_real pull = m->innovation * m->information - inner(m->gain, later->pull);
    sd_real both = m->information + inner(m->gain, link);
    for (int t = 0; t < m->count; t++) link[m->terms[t].state] -= both / 2 * m->terms[t].by;
    for (int t = 0; t < m->count; t++) {
        sd_term term = m->terms[t];
        later->pull[term.state] += term.by * pull;
        sd_add_row(later->information[term.state], -term.by, link, SD_STATES);
        for (int i = 0; i < SD_STATES; i++) later->information[i][term.state] -= term.by * link[i];
    }
}

static sd_vec rows_times(const sd_real rows[3][SD_STATES], const sd_real *v)
{
    return sd_vector(inner(rows[0], v), inner(rows[1], v), inner(rows[2], v));
}

static sd_quality smoothed_quality(const adjoint *later, const sd_tape_tick *tick)
{
    sd_real before[3], after[3], link[SD_STATES];
    for (int i = 0; i < 3; i++) {
        informed(later, tick->attitude_rows[i], link);
        before[i] = sd_max(tick->attitude_rows[i][SD_TILT + i], SD(1e-30));
        after[i] = sd_max(before[i] - inner(tick->attitude_rows[i], link), 0);
    }
    /* What the heading's sigma holds beyond the filter's own variance comes from the tilt. */
    sd_real from_tilt = sd_max(sd_square(tick->quality.heading_sigma) - before[2], 0);
    sd_real tilt = after[0] + after[1], heading = after[2] + from_tilt * tilt / (before[0] + before[1]);
    return (sd_quality){sd_min(sd_sqrt(heading), tick->quality.heading_sigma), sd_sqrt(tilt),
                        sd_add(tick->quality.gyro_bias, rows_times(tick->bias_rows, later->pull))};
}

/* What is known of the rows from one tick up to the next. */
typedef struct {
    size_t end;      /* the next tick's row */
    sd_quat turn;    /* the correction just before that tick */
    sd_quat heading; /* a heading found later, which holds back to here */
    sd_quality quality;
    uint16_t status;
    bool last; /* no tick follows, or none that the gyro leads to */
    bool new_tilt, new_heading;
} stretch;

static void correct_rows(const sd_outputs *out, size_t first, sd_quat start, const stretch *next)
{
    sd_vec change = sd_quat_log(sd_product(next->turn, sd_conjugate(start)));
    for (size_t row = first; row < next->end; row++) {
        sd_real share = (sd_real)(row - first) / (sd_real)(next->end - first);
        sd_quat turn = sd_product(sd_quat_exp(sd_scale(share, change)), start);
        sd_quat q = out->quaternion[row] = sd_product(turn, out->quaternion[row]);
        if (out->dcm) {
            sd_dcm dcm = sd_dcm_from_quat(turn);
            out->dcm[row] = sd_dcm_product(&dcm, &out->dcm[row]);
        }
        uint16_t kept = out->status[row] & (uint16_t)~(SD_NEAR_VERTICAL | SD_ALIGNING);
        out->status[row] = kept | next->status | sd_vertical_status(q);
        sd_store_quality(out, row, next->quality);
    }
}

static sd_quat heading_part(sd_quat q) { return sd_quat_exp(sd_vector(0, 0, 2 * sd_atan2(q.z, q.w))); }

static void undo_tick(const adjoint *later, const sd_tape_tick *tick, stretch *next, const sd_outputs *out)
{
    sd_quat turn = next->turn;
    bool lost_next = tick->filtering && next->new_tilt && !next->new_heading;
    if (lost_next) {
        /* Nothing carries back over a loss but a north that was not known before it. */
        if (tick->status & SD_HEADING_REFERENCED) next->heading = sd_identity();
        next->last = true;
    }
    if (tick->filtering && (lost_next || !next->new_tilt)) {
        turn = sd_quat_exp(rows_times(tick->attitude_rows, later->pull));
        if (next->new_heading) next->heading = heading_part(sd_product(next->turn, sd_conjugate(turn)));
        turn = sd_product(next->heading, turn);
        next->quality = smoothed_quality(later, tick);
    } else if (next->last) {
        next->quality = tick->quality;
        next->status = tick->status & SD_ALIGNING;
    }
    if (next->last) next->turn = turn;
    correct_rows(out, tick->row, turn, next);
    next->end = tick->row;
    next->turn = sd_quat_renormalised(sd_product(turn, sd_quat_exp(tick->correction)));
    next->status |= tick->status & SD_HEADING_REFERENCED;
    next->last = false;
    next->new_tilt = tick->new_tilt;
    next->new_heading = tick->new_heading;
}

SD_WIDE void sd_smooth(sd_tape *tape, const sd_outputs *out)
{
    adjoint later = {0};
    stretch next = {.end = out->rows, .turn = sd_identity(), .heading = sd_identity(), .last = true};
    while (tape->used > 0) {
        sd_tape_label label;
        memcpy(&label, tape->bytes + tape->used - sizeof label, sizeof label);
        tape->used -= sizeof label + label.size;
        const void *entry = tape->bytes + tape->used;
        if (label.kind == SD_TAPE_TRANSITION) undo_transition(&later, entry);
        if (label.kind == SD_TAPE_MEASUREMENT) undo_measurement(&later, entry);
        if (label.kind == SD_TAPE_TICK) undo_tick(&later, entry, &next, out);
    }
    if (!next.last) correct_rows(out, 0, next.turn, &next);
    for (size_t row = 1; row < out->rows; row++)
        if (sd_quat_dot(out->quaternion[row], out->quaternion[row - 1]) < 0)
            out->quaternion[row] = sd_quat_scale(-1, out->quaternion[row]);
}
