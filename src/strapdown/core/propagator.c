#include "propagator.h"

static void set_dcm(sd_pose *pose, sd_propagator which, sd_dcm dcm)
{
    pose->dcm = dcm;
    if (which == SD_DCM) pose->quaternion = sd_quat_from_dcm(&dcm, pose->quaternion);
}

SD_APART void sd_pose_turn_dcm(sd_pose *pose, sd_propagator which, sd_vec rotation)
{
    sd_dcm turn = sd_dcm_exp(rotation);
    set_dcm(pose, which, sd_dcm_product(&pose->dcm, &turn));
}

void sd_pose_turn_frame(sd_pose *pose, sd_propagator which, sd_vec rotation)
{
    sd_vec back = sd_scale(-1, rotation);
    if (which != SD_DCM) pose->quaternion = sd_turned_in_frame(&pose->quaternion, back);
    if (which != SD_QUATERNION) {
        sd_dcm turn = sd_dcm_exp(back);
        set_dcm(pose, which, sd_dcm_product(&turn, &pose->dcm));
    }
}

void sd_pose_renormalise(sd_pose *pose, sd_propagator which)
{
    if (which != SD_DCM) pose->quaternion = sd_quat_renormalised(pose->quaternion);
    if (which != SD_QUATERNION) set_dcm(pose, which, sd_dcm_renormalised(&pose->dcm));
}

SD_APART sd_real sd_pose_disagreement(const sd_pose *pose)
{
    sd_quat other = sd_quat_from_dcm(&pose->dcm, pose->quaternion);
    return sd_norm(sd_quat_log(sd_quotient(&pose->quaternion, &other)));
}
