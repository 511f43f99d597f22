#include "smoother.h"

#define LEAST_WEIGHT SD(1e-3)
#define HINDSIGHT_SHARE SD(0.4) /* of the tilt's excess variance that is left */
#define HINDSIGHT_MARGIN SD(2)  /* hindsight does less for errors that are not white than it believes */
#define LEAST_SHARE SD(0.72)    /* of the forward sigma, which also holds the doubt about the model */
#define MOVED_SHARE SD(0.4)     /* of the tilt's correction: a large one shows that one of the two passes is wrong */
#define UNKNOWN_HEADING SD(1.8138)

static inline sd_real inner(const sd_real *a, const sd_real *b)
{
    sd_real sums[4] = {0};
    for (int i = 0; i < SD_STATES; i++) sums[i % 4] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* to ← to + by · from */
static inline void add_row(sd_real *restrict to, sd_real by, const sd_real *restrict from)
{
    for (int j = 0; j < SD_STATES; j++) to[j] += by * from[j];
}

/* product ← Λ v */
static void informed(const sd_adjoint *later, const sd_real *v, sd_real *restrict product)
{
    memset(product, 0, SD_STATES * sizeof *product);
    for (int i = 0; i < SD_STATES; i++) add_row(product, v[i], later->information[i]);
}

/* λ ← Fᵀ λ,  Λ ← Fᵀ Λ F */
static void undo_transition(sd_adjoint *later, const sd_row *f, int lane)
{
    sd_real(*m)[SD_STATES] = later->information;
    sd_real pull[SD_MOVING], rows[SD_MOVING][SD_STATES];
    memcpy(pull, later->pull, sizeof pull);
    for (int i = 0; i < SD_MOVING; i++)
        for (int t = 0; t < f[i].count; t++) later->pull[f[i].state[t]] += f[i].by[t].at[lane] * pull[i];
    for (int side = 0; side < 2; side++) {
        memcpy(rows, m, sizeof rows);
        for (int i = 0; i < SD_MOVING; i++)
            for (int t = 0; t < f[i].count; t++) add_row(m[f[i].state[t]], f[i].by[t].at[lane], rows[i]);
        for (int i = 1; i < SD_STATES; i++)
            for (int j = 0; j < i; j++) {
                sd_real lower = m[i][j];
                m[i][j] = side ? lower : m[j][i];
                m[j][i] = lower;
            }
    }
}

/* With C = I − k h:  λ ← Cᵀ λ + hᵀ ν / s,  Λ ← Cᵀ Λ C + hᵀ h / s */
static void undo_measurement(sd_adjoint *later, const sd_tape_measurement *m, int lane)
{
    const sd_row *row = &m->jacobian;
    sd_real gain[SD_STATES], link[SD_STATES];
    for (int i = 0; i < SD_STATES; i++) gain[i] = m->gain[i].at[lane];
    informed(later, gain, link);
    sd_real pull = m->innovation.at[lane] * m->information.at[lane] - inner(gain, later->pull);
    sd_real both = m->information.at[lane] + inner(gain, link);
    for (int t = 0; t < row->count; t++) link[row->state[t]] -= both / 2 * row->by[t].at[lane];
    for (int t = 0; t < row->count; t++) {
        int state = row->state[t];
        sd_real by = row->by[t].at[lane];
        later->pull[state] += by * pull;
        add_row(later->information[state], -by, link);
        for (int i = 0; i < SD_STATES; i++) later->information[i][state] -= by * link[i];
    }
}

static void undo_fade(sd_adjoint *later, const sd_tape_fade *fade)
{
    for (int i = fade->first; i < fade->first + fade->count; i++) {
        later->pull[i] *= fade->keep;
        for (int j = 0; j < SD_STATES; j++) {
            later->information[i][j] *= fade->keep;
            later->information[j][i] *= fade->keep;
        }
    }
}

/* Before a copy was made, its past is its parent's. */
static void undo_copy(sd_adjoint *child, sd_adjoint *parent)
{
    if (child->weight == 0) return;
    parent->weight += child->weight;
    sd_real share = child->weight / parent->weight;
    for (int i = 0; i < SD_STATES; i++) {
        parent->pull[i] += share * (child->pull[i] - parent->pull[i]);
        for (int j = 0; j < SD_STATES; j++)
            parent->information[i][j] += share * (child->information[i][j] - parent->information[i][j]);
    }
    memset(child, 0, sizeof *child);
}

/* Start from the forward weights, with nothing known from later. */
static void begin_at(sd_smoother *smoother, const sd_tape_tick *tick)
{
    sd_real sum = 0, least = tick->lanes[0].cost;
    memset(smoother->lanes, 0, sizeof smoother->lanes);
    SD_EACH(h) least = sd_min(least, tick->lanes[h].cost);
    SD_EACH(h) {
        sd_real weight = sd_exp(least - tick->lanes[h].cost);
        sum += smoother->lanes[h].weight = weight > LEAST_WEIGHT ? weight : 0;
    }
    SD_EACH(h) smoother->lanes[h].weight /= sum;
}

static sd_vec rows_times(const sd_real rows[3][SD_STATES], const sd_real *v)
{
    return sd_vector(inner(rows[0], v), inner(rows[1], v), inner(rows[2], v));
}

/* The smoothed mixture at a tick. */
typedef struct {
    sd_quat turn;
    sd_vec bias;
    sd_real tilt_variance, heading_variance;
} hindsight;

static hindsight smoothed(const sd_smoother *smoother, const sd_tape_tick *tick)
{
    hindsight mix = {.turn = {0, 0, 0, 0}};
    sd_quat turns[SD_LANES];
    SD_EACH(h) {
        const sd_adjoint *later = &smoother->lanes[h];
        const sd_tape_lane *lane = &tick->lanes[h];
        if (later->weight == 0) continue;
        turns[h] = sd_turned_in_frame(&lane->offset, rows_times(lane->attitude_rows, later->pull));
        sd_quat q = sd_quat_scale(sd_quat_dot(turns[h], mix.turn) < 0 ? -later->weight : later->weight, turns[h]);
        mix.turn = (sd_quat){mix.turn.w + q.w, mix.turn.x + q.x, mix.turn.y + q.y, mix.turn.z + q.z};
        mix.bias = sd_add_scaled(mix.bias, later->weight, sd_add(lane->bias, rows_times(lane->bias_rows, later->pull)));
        for (int i = 0; i < 3; i++) {
            sd_real link[SD_STATES];
            informed(later, lane->attitude_rows[i], link);
            sd_real left = sd_max(lane->attitude_rows[i][SD_TILT + i] - inner(lane->attitude_rows[i], link), 0);
            *(i < 2 ? &mix.tilt_variance : &mix.heading_variance) += later->weight * left;
        }
    }
    mix.turn = sd_quat_scale(1 / sd_sqrt(sd_quat_dot(mix.turn, mix.turn)), mix.turn);
    SD_EACH(h) {
        if (smoother->lanes[h].weight == 0) continue;
        sd_vec off = sd_quat_log(sd_quotient(&turns[h], &mix.turn));
        mix.tilt_variance += smoother->lanes[h].weight * sd_norm2(sd_level(off));
        mix.heading_variance += smoother->lanes[h].weight * sd_square(off.z);
    }
    return mix;
}

static bool sane(hindsight mix)
{
    return sd_quat_dot(mix.turn, mix.turn) + sd_norm2(mix.bias) + mix.tilt_variance + mix.heading_variance < SD(1e12);
}

/* A tick of the running filters. Where the next one replaced the heading, the gyro carries that back. */
static void smooth_stretch(sd_smoother *smoother, const sd_tape_tick *tick, sd_stretch *stretch)
{
    hindsight mix = smoothed(smoother, tick);
    if (!sane(mix)) {
        begin_at(smoother, tick);
        mix = smoothed(smoother, tick);
    }
    sd_real heading = tick->heading.margin * mix.heading_variance + tick->heading.excess;
    bool referenced = tick->status & SD_HEADING_REFERENCED, lost = smoother->breaks & SD_RESTART;
    if (lost && referenced) {
        smoother->north = smoother->north_variance = 0;
    } else if (lost || smoother->breaks & SD_NEW_HEADING) {
        smoother->north = sd_heading_part(sd_quotient(&smoother->turn, &mix.turn));
        if (stretch->status & SD_HEADING_REFERENCED)
            smoother->north_variance = sd_square(lost ? UNKNOWN_HEADING : stretch->quality.heading_sigma) + heading;
    }
    if (smoother->north_variance > 0) /* what the gyro may have drifted from here to there */
        heading = sd_max(smoother->north_variance - heading, sd_square(stretch->quality.heading_sigma));

    sd_real tilt = HINDSIGHT_MARGIN * tick->tilt.margin * mix.tilt_variance + HINDSIGHT_SHARE * tick->tilt.excess;
    sd_real forward = tick->quality.tilt_sigma;
    stretch->start = sd_turned_about_down(&mix.turn, smoother->north);
    if (sd_quat_dot(stretch->start, smoother->turn) < 0) stretch->start = sd_quat_scale(-1, stretch->start);
    if (smoother->breaks & (SD_JUMP | SD_RESTART)) stretch->finish = stretch->start;
    sd_real moved = 2 * sd_sqrt(sd_square(mix.turn.x) + sd_square(mix.turn.y));
    tilt = sd_max(sd_clamp(sd_sqrt(tilt), LEAST_SHARE * forward, forward), MOVED_SHARE * moved);
    stretch->quality = (sd_quality){sd_min(sd_sqrt(heading), UNKNOWN_HEADING), tilt, mix.bias};
    stretch->status &= SD_HEADING_REFERENCED;
}

static sd_stretch undo_tick(sd_smoother *smoother, const sd_tape_tick *tick)
{
    /* Unless the filters ran, the gyro carries back what is known later. */
    sd_stretch stretch = smoother->later;
    stretch.end = stretch.first;
    stretch.first = tick->row;
    stretch.start = stretch.finish = smoother->turn;
    if (!smoother->begun) begin_at(smoother, tick);
    if (!smoother->begun || (smoother->breaks & SD_JUMP && !tick->filtering)) {
        stretch.quality = tick->quality;
        stretch.status |= tick->status & SD_ALIGNING;
    }
    if (tick->filtering) smooth_stretch(smoother, tick, &stretch);
    stretch.status |= tick->status & SD_HEADING_REFERENCED;

    sd_quat turn = tick->turn.w < 0 ? sd_quat_scale(-1, tick->turn) : tick->turn; /* as the output took it */
    smoother->later = stretch;
    smoother->turn = sd_quat_renormalised(sd_product(stretch.start, turn));
    smoother->breaks = tick->breaks | (tick->filtering ? 0 : SD_RESTART);
    smoother->begun = true;
    return stretch;
}

void sd_smoother_init(sd_smoother *smoother, size_t rows)
{
    memset(smoother, 0, sizeof *smoother);
    smoother->later.first = rows;
    smoother->turn = sd_identity();
    smoother->breaks = SD_JUMP;
}

SD_WIDE size_t sd_smooth(sd_smoother *smoother, sd_tape *tape, sd_stretch *stretches)
{
    sd_adjoint *lanes = smoother->lanes;
    size_t count = 0;
    while (tape->used > 0) {
        sd_tape_label label;
        memcpy(&label, tape->bytes + tape->used - sizeof label, sizeof label);
        tape->used -= sizeof label + label.size;
        const void *entry = tape->bytes + tape->used;
        const sd_tape_fade *fade = entry;
        const sd_tape_copy *copy = entry;
        if (label.kind == SD_TAPE_TICK) stretches[count++] = undo_tick(smoother, entry);
        if (label.kind == SD_TAPE_FADE) undo_fade(&lanes[fade->lane], fade);
        if (label.kind == SD_TAPE_COPY) undo_copy(&lanes[copy->to], &lanes[copy->from]);
        SD_EACH(h) {
            if (label.kind == SD_TAPE_TRANSITION && lanes[h].weight > 0) undo_transition(&lanes[h], entry, h);
            if (label.kind == SD_TAPE_MEASUREMENT && lanes[h].weight > 0) undo_measurement(&lanes[h], entry, h);
        }
    }
    return count;
}

sd_stretch sd_opening_stretch(const sd_smoother *smoother)
{
    const sd_stretch *later = &smoother->later;
    return (sd_stretch){
        0, smoother->begun ? later->first : 0, smoother->turn, smoother->turn, later->quality, later->status};
}

void sd_correct_rows(const sd_smoother *smoother, const sd_stretch *stretch, const sd_outputs *out, size_t first_row)
{
    /* A heading that never was from north still counts from the first row. */
    sd_real origin = smoother->later.status & SD_HEADING_REFERENCED ? 0 : smoother->north;
    sd_quat back = sd_about_down(-origin), start = sd_product(back, stretch->start);
    sd_vec change = sd_quat_log(sd_product(sd_product(back, stretch->finish), sd_conjugate(start)));
    size_t row = stretch->first > first_row ? stretch->first : first_row;
    for (; row < stretch->end && row - first_row < out->rows; row++) {
        size_t i = row - first_row;
        sd_real share = (sd_real)(row - stretch->first) / (sd_real)(stretch->end - stretch->first);
        sd_quat turn = sd_turned_in_frame(&start, sd_scale(share, change));
        sd_quat q = sd_product(turn, out->quaternion[i]);
        if (out->rate && out->gyro_bias) {
            sd_vec sag = sd_sub(sd_dcm_from_quat(q).z, sd_dcm_from_quat(out->quaternion[i]).z);
            sd_vec bias = sd_sub(out->gyro_bias[i], stretch->quality.gyro_bias);
            out->acceleration[i] = sd_add_scaled(out->acceleration[i], SD_GRAVITY, sag);
            if (!isnan(bias.x)) out->rate[i] = sd_add(out->rate[i], bias);
        }
        out->quaternion[i] = q;
        if (out->dcm) {
            sd_dcm dcm = sd_dcm_from_quat(turn);
            out->dcm[i] = sd_dcm_product(&dcm, &out->dcm[i]);
        }
        uint16_t kept = out->status[i] & (uint16_t) ~(SD_NEAR_VERTICAL | SD_ALIGNING);
        out->status[i] = kept | stretch->status | sd_vertical_status(q);
        if (out->gyro_bias) sd_store_quality(out, i, stretch->quality);
    }
}
