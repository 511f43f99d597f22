/* Quaternions (Hamilton, scalar first) and direction cosine matrices, both from body to reference. */
#ifndef SD_ROTATION_H
#define SD_ROTATION_H

#include "vector.h"

typedef struct {
    sd_real w, x, y, z;
} sd_quat;

typedef struct {
    sd_vec x, y, z; /* rows */
} sd_dcm;

typedef struct {
    sd_real heading;   /* [0, 360) */
    sd_real elevation; /* [-90, 90] */
    sd_real bank;      /* (-180, 180]; 0 at the vertical, where heading carries the turn */
} sd_angles_deg;

static inline sd_quat sd_identity(void) { return (sd_quat){1, 0, 0, 0}; }
static inline sd_quat sd_conjugate(sd_quat q) { return (sd_quat){q.w, -q.x, -q.y, -q.z}; }
static inline sd_quat sd_quat_scale(sd_real k, sd_quat q) { return (sd_quat){k * q.w, k * q.x, k * q.y, k * q.z}; }
static inline sd_real sd_quat_dot(sd_quat a, sd_quat b) { return a.w * b.w + a.x * b.x + a.y * b.y + a.z * b.z; }

static inline sd_quat sd_product(sd_quat a, sd_quat b)
{
    return (sd_quat){
        (a.w * b.w - a.x * b.x) - (a.y * b.y + a.z * b.z),
        (a.w * b.x + a.x * b.w) + (a.y * b.z - a.z * b.y),
        (a.w * b.y + a.y * b.w) + (a.z * b.x - a.x * b.z),
        (a.w * b.z + a.z * b.w) + (a.x * b.y - a.y * b.x),
    };
}

/* The angle, within ±π, of the part of a turn that is about the reference frame's z. */
static inline sd_real sd_heading_part(sd_quat q) { return 2 * sd_atan2(q.w < 0 ? -q.z : q.z, sd_abs(q.w)); }

static inline sd_vec sd_dcm_row(const sd_dcm *d, int i) { return i == 0 ? d->x : i == 1 ? d->y : d->z; }

/* D v: from body to reference. */
static inline sd_vec sd_apply(const sd_dcm *d, sd_vec v)
{
    return sd_vector(sd_dot(d->x, v), sd_dot(d->y, v), sd_dot(d->z, v));
}

SD_SHARED void sd_turn(sd_vec *v, const sd_dcm *d) { *v = sd_apply(d, *v); }

/* Dᵀ v: from reference to body. */
static inline sd_vec sd_apply_inverse(const sd_dcm *d, sd_vec v)
{
    return sd_add_scaled(sd_add_scaled(sd_scale(v.x, d->x), v.y, d->y), v.z, d->z);
}

static inline sd_dcm sd_dcm_transposed(const sd_dcm *d)
{
    return (sd_dcm){{d->x.x, d->y.x, d->z.x}, {d->x.y, d->y.y, d->z.y}, {d->x.z, d->y.z, d->z.z}};
}

/* A ← k A, and A ← A + k B */
SD_SHARED void sd_dcm_rescale(sd_dcm *a, sd_real k)
{
    sd_rescale(&a->x, k);
    sd_rescale(&a->y, k);
    sd_rescale(&a->z, k);
}

SD_SHARED void sd_dcm_gain(sd_dcm *a, sd_real k, const sd_dcm *b)
{
    sd_gain(&a->x, k, b->x);
    sd_gain(&a->y, k, b->y);
    sd_gain(&a->z, k, b->z);
}

static inline sd_dcm sd_dcm_product(const sd_dcm *a, const sd_dcm *b)
{
    return (sd_dcm){sd_apply_inverse(b, a->x), sd_apply_inverse(b, a->y), sd_apply_inverse(b, a->z)};
}

static inline sd_dcm sd_dcm_from_quat(sd_quat q)
{
    sd_real x = 2 * q.x, y = 2 * q.y, z = 2 * q.z;
    return (sd_dcm){
        {1 - y * q.y - z * q.z, x * q.y - z * q.w, x * q.z + y * q.w},
        {x * q.y + z * q.w, 1 - x * q.x - z * q.z, y * q.z - x * q.w},
        {x * q.z - y * q.w, y * q.z + x * q.w, 1 - x * q.x - y * q.y},
    };
}

/* Up to this square of an angle, the series below are exact to a double's last bit. */
#define SD_SERIES_LIMIT SD(0.01)

sd_quat sd_quat_exp_large(sd_vec rotation);

/* The quaternion of a rotation vector. */
static inline sd_quat sd_quat_exp(sd_vec rotation)
{
    sd_real a2 = sd_norm2(rotation), a4 = a2 * a2;
    if (a2 > SD_SERIES_LIMIT) return sd_quat_exp_large(rotation);
    sd_real c = 1 + (a2 * SD(-1. / 8) + a4 * (SD(1. / 384) - a2 * SD(1. / 46080) + a4 * SD(1. / 10321920)));
    sd_real s = SD(0.5) + (a2 * SD(-1. / 48) + a4 * (SD(1. / 3840) - a2 * SD(1. / 645120)));
    return (sd_quat){c, s * rotation.x, s * rotation.y, s * rotation.z};
}

static inline sd_quat sd_about_down(sd_real angle) { return sd_quat_exp(sd_vector(0, 0, angle)); }

/* q after a further turn: in its own axes, in those of the reference frame, or about the latter's z. */
SD_SHARED sd_quat sd_turned_in_body(const sd_quat *q, sd_vec rotation) { return sd_product(*q, sd_quat_exp(rotation)); }
SD_SHARED sd_quat sd_turned_in_frame(const sd_quat *q, sd_vec rotation)
{
    return sd_product(sd_quat_exp(rotation), *q);
}
SD_SHARED sd_quat sd_turned_about_down(const sd_quat *q, sd_real angle)
{
    return sd_turned_in_frame(q, sd_vector(0, 0, angle));
}

/* a b⁻¹: the turn from b to a, in reference axes. */
SD_SHARED sd_quat sd_quotient(const sd_quat *a, const sd_quat *b) { return sd_product(*a, sd_conjugate(*b)); }

/* The same angle within ±π. */
static inline sd_real sd_wrapped(sd_real angle) { return sd_heading_part(sd_about_down(angle)); }

/* The rotation vector of `first` followed, in the turned axes, by `second`; to fourth order. */
static inline sd_vec sd_compose(sd_vec first, sd_vec second)
{
    sd_vec once = sd_cross(first, second), twice = sd_cross(first, once);
    sd_vec third = sd_sub(twice, sd_cross(second, sd_add_scaled(once, SD(0.5), twice)));
    return sd_add(first, sd_add_scaled(sd_add_scaled(second, SD(0.5), once), SD(1. / 12), third));
}

sd_dcm sd_dcm_exp(sd_vec rotation);                      /* the DCM of a rotation vector */
sd_quat sd_quat_renormalised(sd_quat q);                 /* one step of Savage's iteration */
sd_dcm sd_dcm_renormalised(const sd_dcm *d);             /* one step of Björck and Bowie's */
sd_quat sd_quat_from_dcm(const sd_dcm *d, sd_quat near); /* with the sign that is nearer to `near` */
sd_vec sd_quat_log(sd_quat q);                           /* the shorter rotation vector */
sd_quat sd_quat_from_angles(sd_real heading, sd_real elevation, sd_real bank); /* rad */
sd_angles_deg sd_angles(sd_quat q);                                            /* q need not be of unit length */

#endif
