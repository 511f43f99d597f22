#include "align.h"

#define PUSH_TIME SD(0.25) /* s for which a hand or a vehicle is taken to keep an acceleration up */

static void merge_means(sd_mean *total, const sd_mean *part)
{
    total->sum = sd_add(total->sum, part->sum);
    total->weight += part->weight;
}

void sd_alignment_add(sd_alignment *alignment, const sd_window *window, bool with_field)
{
    if (alignment->force.weight > 0) alignment->elapsed += window->duration;
    merge_means(&alignment->force, &window->force);
    if (with_field) merge_means(&alignment->field, &window->field);
    if (window->force.weight > 0)
        alignment->force_power += window->force.weight * sd_norm2(sd_mean_value(&window->force));
}

static sd_vec direction(sd_vec v)
{
    sd_real length = sd_norm(v);
    return length > SD(1e-18) ? sd_scale(1 / length, v) : sd_zero();
}

sd_quat sd_turn_onto(sd_vec from, sd_vec to)
{
    sd_vec a = direction(from), b = direction(to), axis = sd_cross(a, b);
    sd_real sine = sd_norm(axis), cosine = sd_dot(a, b);
    if (sine < SD(1e-6) && cosine < 0) /* upside down: any axis across will do, and a roll keeps the heading */
        axis = sd_abs(a.x) < SD(0.9) ? sd_add_scaled(sd_vector(1, 0, 0), -a.x, a) : sd_cross(a, sd_vector(0, 0, 1));
    return sd_quat_exp(sd_scale(sd_atan2(sine, cosine), direction(axis)));
}

/* The turn about a unit axis that points a field's level part north. Of the two there are, this is the
 * one that leaves the field nearer to the side of the axis where north is. */
static sd_real turn_to_north(sd_vec field, sd_vec axis, sd_real north)
{
    sd_vec east = sd_vector(-sd_sin(north), sd_cos(north), 0);
    sd_real along = sd_dot(field, axis);
    sd_vec across = sd_add_scaled(field, -along, axis);
    /* The turned field has no east part: a cos(turn) + b sin(turn) + c = 0. */
    sd_real a = sd_dot(across, east), b = sd_dot(sd_cross(axis, across), east), c = along * sd_dot(axis, east);
    sd_real root = sd_sqrt(sd_max(a * a + b * b - c * c, 0));
    if (axis.z < 0) root = -root;
    return sd_atan2(-b * c - a * root, -a * c + b * root);
}

sd_quat sd_alignment_solve(sd_alignment *alignment, sd_vec expected_force, sd_real north)
{
    sd_quat turn = sd_turn_onto(alignment->force.sum, expected_force);
    sd_dcm dcm = sd_dcm_from_quat(turn);
    if (alignment->field.weight > 0) {
        sd_vec axis = direction(expected_force);
        sd_vec field = direction(sd_apply(&dcm, sd_mean_value(&alignment->field)));
        turn = sd_product(sd_quat_exp(sd_scale(turn_to_north(field, axis, north), axis)), turn);
        dcm = sd_dcm_from_quat(turn);
    }
    alignment->force.sum = sd_apply(&dcm, alignment->force.sum);
    alignment->field.sum = sd_apply(&dcm, alignment->field.sum);
    return turn;
}

sd_real sd_alignment_shake(const sd_alignment *alignment)
{
    return sd_max(alignment->force_power / alignment->force.weight - sd_norm2(sd_mean_value(&alignment->force)), 0);
}

sd_real sd_alignment_sigma(const sd_alignment *alignment, sd_real expected_force)
{
    sd_real sway = sd_sqrt(sd_alignment_shake(alignment)) * 2 * PUSH_TIME / sd_max(alignment->elapsed, PUSH_TIME);
    return (sway + sd_abs(sd_norm(sd_mean_value(&alignment->force)) - expected_force)) / SD_GRAVITY;
}
