#include "datum.h"

SD_RARE void sd_datum_obey(sd_datum *datum, sd_quat attitude)
{
    attitude = sd_turned_in_frame(&attitude, sd_scale(-1, datum->held));
    sd_quat tared = datum->tare_due ? attitude : sd_turned_in_body(&attitude, sd_scale(-1, datum->tare));
    sd_real heading = SD_DEGREES(1) * sd_angles(tared).heading;
    if (datum->tare_due) datum->tare = sd_quat_log(sd_turned_about_down(&attitude, -heading));
    datum->turn = sd_wrapped(datum->wanted - heading);
    datum->set_due = datum->tare_due = false;
    datum->set = true;
}

void sd_datum_follow(sd_datum *datum, sd_vec correction, bool limited, bool renewed)
{
    sd_quat turn = sd_quat_exp(correction);
    sd_real north = renewed && datum->set ? sd_heading_part(turn) : 0;
    datum->turn -= north;
    if (limited) datum->held = sd_quat_log(sd_product(sd_turned_in_body(&turn, datum->held), sd_about_down(-north)));
    datum->active = true;
}

void sd_datum_release(sd_datum *datum, sd_real angle)
{
    sd_real size = sd_norm(datum->held);
    sd_rescale(&datum->held, size > angle ? 1 - angle / size : 0);
    datum->active = datum->set || datum->set_due || size > angle;
}

void sd_datum_apply(const sd_datum *datum, sd_pose *pose, sd_propagator which)
{
    sd_pose_turn_frame(pose, which, datum->held);
    if (!datum->set) return;
    sd_pose_turn_frame(pose, which, sd_vector(0, 0, -datum->turn));
    sd_pose_turn_body(pose, which, sd_scale(-1, datum->tare));
}

sd_vec sd_datum_to_body(const sd_datum *datum, sd_vec vector)
{
    sd_dcm tare = sd_dcm_exp(datum->tare);
    return sd_apply(&tare, vector);
}
