#include "iron.h"

#define FIT_MEMORY SD(5)    /* s */
#define ROOM_RIDGE SD(0.02) /* the cost of a change in the room, against that of a misfit */

void sd_iron_fit_add(sd_iron_fit *fit, sd_vec residual, const sd_dcm *attitude, sd_real dt)
{
    sd_real share = sd_lag(dt, sd_min(fit->time, FIT_MEMORY));
    fit->time += dt;
    fit->attitude = sd_dcm_add_scaled(sd_dcm_scale(1 - share, fit->attitude), share, *attitude);
    sd_dcm columns = sd_dcm_transposed(attitude);
    fit->square = sd_dcm_add_scaled(sd_dcm_scale(1 - share, fit->square), share, sd_dcm_product(&columns, attitude));
    fit->outer = sd_towards(fit->outer, share, residual);
    fit->inner = sd_towards(fit->inner, share, sd_apply_inverse(attitude, residual));
    fit->power += share * (sd_norm2(residual) - fit->power);
}

/* With M the mean attitude and k = 1 / (1 + ridge):  room = k (outer − M iron), and
 * (mean DᵀD − k MᵀM) iron = inner − k Mᵀ outer, which Cramer's rule solves. */
sd_iron_parts sd_iron_fit_solve(const sd_iron_fit *fit)
{
    const sd_dcm *m = &fit->attitude;
    sd_real k = 1 / (1 + ROOM_RIDGE);
    sd_vec a = sd_add_scaled(fit->square.x, -k, sd_apply_inverse(m, sd_vector(m->x.x, m->y.x, m->z.x)));
    sd_vec b = sd_add_scaled(fit->square.y, -k, sd_apply_inverse(m, sd_vector(m->x.y, m->y.y, m->z.y)));
    sd_vec c = sd_add_scaled(fit->square.z, -k, sd_apply_inverse(m, sd_vector(m->x.z, m->y.z, m->z.z)));
    sd_dcm adjugate = {sd_cross(b, c), sd_cross(c, a), sd_cross(a, b)};
    sd_vec right = sd_add_scaled(fit->inner, -k, sd_apply_inverse(m, fit->outer));

    sd_iron_parts parts;
    parts.iron = sd_scale(1 / sd_dot(a, adjugate.x), sd_apply(&adjugate, right));
    parts.room = sd_scale(k, sd_sub(fit->outer, sd_apply(m, parts.iron)));
    parts.scatter = sd_max(fit->power - sd_dot(parts.room, fit->outer) - sd_dot(parts.iron, fit->inner) -
                               ROOM_RIDGE * sd_norm2(parts.room),
                           0);
    parts.variety = 3 - sd_norm2(m->x) - sd_norm2(m->y) - sd_norm2(m->z);
    return parts;
}
