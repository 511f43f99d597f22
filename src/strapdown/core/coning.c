#include "coning.h"

#define ROUGHNESS_FADE SD(0.99) /* with each sample */

void sd_coning_restart(sd_coning *coning, sd_vec rate, sd_gyro_kind kind)
{
    coning->difference[0] = rate;
    coning->order = kind == SD_INSTANT ? 1 : 0; /* a mean rate is no use without its interval */
    coning->even_steps = 0;
    coning->settled_step = 0;
    coning->step[0] = 0;
}

static int highest_order(sd_real roughness)
{
    if (roughness < SD(0.25)) return SD_CONING_ORDER;
    return roughness < SD(1.25) ? 3 : 2;
}

static void record_step(sd_coning *coning, sd_real h)
{
    sd_real before = coning->step[0];
    sd_real change = before > 0 ? sd_max(h, before) / sd_min(h, before) - 1 : 0;
    coning->even_steps = change < SD_EVEN ? coning->even_steps + (coning->even_steps < SD_CONING_ORDER) : 0;
    coning->roughness = sd_max(sd_min(change, 5), ROUGHNESS_FADE * coning->roughness + SD(1e-9));
    int highest = highest_order(coning->roughness);
    coning->order = coning->order < highest ? coning->order + 1 : highest;

    bool settled = coning->order == SD_CONING_ORDER && coning->even_steps == SD_CONING_ORDER;
    coning->settled_step = settled ? h : 0;
    for (int i = SD_CONING_ORDER - 1; i > 0; i--) coning->step[i] = settled ? h : coning->step[i - 1];
    coning->step[0] = h;
}

/* Time s runs from −½ to ½ over the step. moment[k] is the integral of s^k times a Newton basis
 * polynomial; this gives the polynomial one more root, and scales it. */
enum { MOMENTS = SD_CONING_ORDER + 3 };

static inline void add_root(sd_real moment[MOMENTS], sd_real root, sd_real scale)
{
    for (int k = 0; k < MOMENTS - 1; k++) moment[k] = scale * (moment[k + 1] - root * moment[k]);
}

static void mend_second_order(sd_coning *coning, sd_gyro_kind kind)
{
    sd_real *twist = &coning->weights[0].twist;
    /* A straight line between instant rates misses h² ω″/12, which adds up to a drift as large as the
     * coning term itself. Uncorrected, the trapezoid drifts twice as fast as the rectangle. */
    if (kind == SD_INSTANT) *twist *= 2;
    /* An increment over a falsely short step looks like a huge rate. Capped at twice what even steps
     * call for, the term does no harm whether the stamps are true or not. */
    if (kind == SD_INCREMENT) *twist = sd_min(*twist, coning->step[1] / coning->step[0] / 6);
}

/* Instant rates are interpolated themselves. For mean rates the polynomial is that of the angle, which
 * has one more node, and the rate's moments follow from the angle's by parts. */
SD_APART void sd_coning_plan(sd_coning *coning, sd_real h, sd_gyro_kind kind)
{
    record_step(coning, h);
    sd_real moment[MOMENTS] = {1, 0, SD(1. / 12), 0, SD(1. / 80), 0, SD(1. / 448), 0, SD(1. / 2304)};
    sd_real per_step = 1 / h, carry = 1;
    int nodes = kind == SD_INSTANT ? 0 : 1;
    sd_real age = (sd_real)nodes; /* in steps, of the oldest node so far */
    if (nodes) add_root(moment, SD(0.5), 1);
    for (int j = 0; j < SD_CONING_ORDER - 1; j++, nodes++) {
        sd_coning_weights *weight = &coning->weights[j];
        if (j + 1 >= coning->order) {
            *weight = (sd_coning_weights){0, 0, 0};
            continue;
        }
        sd_real older = age + per_step * coning->step[nodes];
        if (j > 0) carry *= age / (older - 1);
        add_root(moment, SD(0.5) - age, 1 / older);
        age = older;
        if (kind == SD_INSTANT)
            *weight = (sd_coning_weights){carry, moment[0], SD(4.5) * moment[1] - SD(70. / 3) * moment[3]};
        else *weight = (sd_coning_weights){carry, 0, 70 * moment[2] - SD(4.5) * moment[0]};
    }
    if (coning->order == 2) mend_second_order(coning, kind);
}
