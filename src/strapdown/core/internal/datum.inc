#include "../strapdown.h"

#include "datum.h"

#ifdef SD_NO_AIDING
#define without_held(datum, attitude) (attitude)
#else
SD_APART static sd_quat without_held(const sd_datum *datum, sd_quat attitude)
{
    return datum->holding ? sd_product(sd_conjugate(datum->held), attitude) : attitude;
}
#endif

SD_RARE void sd_datum_obey(sd_datum *datum, sd_quat attitude)
{
    attitude = without_held(datum, attitude);
    if (!datum->set) datum->tare = sd_identity();
    sd_real heading =
        SD_DEGREES(1) * sd_angles(datum->tare_due ? attitude : sd_quotient(&attitude, &datum->tare)).heading;
    if (datum->tare_due) datum->tare = sd_shorter(sd_turned_about_down(&attitude, -heading));
    datum->turn = sd_shorter(sd_about_down(datum->wanted - heading));
    datum->set_due = datum->tare_due = false;
    datum->set = true;
}

#ifndef SD_NO_AIDING
SD_APART void sd_datum_follow(sd_datum *datum, sd_quat correction, const sd_quat *north, bool limited)
{
    sd_quat held = datum->holding ? sd_chain(&correction, &datum->held) : correction;
    if (north && datum->set) {
        sd_quat moved = sd_down_part(north);
        datum->turn = sd_quotient(&datum->turn, &moved);
        held = sd_quotient(&held, &moved);
    }
    if (!limited) return;
    datum->held = sd_shorter(held);
    datum->holding = datum->active = true;
}

SD_APART SD_FLAT void sd_datum_release(sd_datum *datum, sd_real angle)
{
    sd_quat *held = &datum->held;
    sd_real sine = sd_norm(sd_vector(held->x, held->y, held->z)), half = angle / 2;
    sd_real w = held->w + half * sine, left = sine - half * held->w, size = sd_sqrt(w * w + left * left);
    datum->holding = left > 0;
    datum->active = datum->holding || datum->set || datum->set_due;
    if (!datum->holding) return;
    *held = sd_quat_scale(left / (size * sine), *held);
    held->w = w / size;
}
#endif

SD_APART sd_quat sd_datum_apply(const sd_datum *datum, sd_quat attitude)
{
    attitude = without_held(datum, attitude);
    if (!datum->set) return attitude;
    attitude = sd_quotient(&attitude, &datum->tare);
    return sd_chain(&datum->turn, &attitude);
}

sd_vec sd_datum_to_body(const sd_datum *datum, sd_vec vector)
{
    if (!datum->set) return vector;
    sd_dcm tare = sd_dcm_from_quat(datum->tare);
    sd_turn(&vector, &tare);
    return vector;
}
