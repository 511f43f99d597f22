/* The attitude itself, as a quaternion, a DCM or both, each with a state of its own:
 *
 *     q̇ = ½ q ω_ui − ½ ω_vi q        Ḋ = D Ω_ui − Ω_vi D
 *
 * The body's turn acts on the right and the frame's on the left, so each can have its own rate. */
#ifndef SD_PROPAGATOR_H
#define SD_PROPAGATOR_H

#include "types.h"

typedef struct {
    sd_quat quaternion; /* with SD_DCM, only a copy of the DCM that keeps the sign continuous */
    sd_dcm dcm;         /* with SD_QUATERNION, not used */
} sd_pose;

void sd_pose_turn_dcm(sd_pose *pose, sd_propagator which, sd_vec rotation);

/* Turn the body by a rotation vector in its own axes. */
static inline void sd_pose_turn_body(sd_pose *pose, sd_propagator which, sd_vec rotation)
{
    if (which != SD_DCM) pose->quaternion = sd_turned_in_body(&pose->quaternion, rotation);
    if (which != SD_QUATERNION) sd_pose_turn_dcm(pose, which, rotation);
}

/* Turn the reference frame by a rotation vector in its own axes. */
void sd_pose_turn_frame(sd_pose *pose, sd_propagator which, sd_vec rotation);

void sd_pose_renormalise(sd_pose *pose, sd_propagator which);

/* The angle between the quaternion and the DCM, in rad. */
sd_real sd_pose_disagreement(const sd_pose *pose);

#endif
