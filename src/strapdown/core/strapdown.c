/* The whole library as one translation unit, so that the compiler can inline across its parts. Compile only this. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) ||                                  \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "strapdown knows absent and bad readings by NaN, which fast-math hides: add -fno-fast-math for this file"
#endif

#define SD_LIBRARY
#include "strapdown.h"

#include "internal/clock.inc"
#include "internal/coning.inc"
#include "internal/datum.inc"
#include "internal/estimator.inc"
#include "internal/frame.inc"
#include "internal/gyro_loop.inc"
#include "internal/propagator.inc"
#include "internal/rotation.inc"
#include "internal/settings.inc"

#ifdef __AVR__
void (*sd_on_use[SD_CALLS_ON_USE])(void);

void sd_link_any_pose(void)
{
    sd_on_use[SD_TURN_ANY_POSE] = (void (*)(void))turn_any_pose;
    sd_on_use[SD_TURN_DCM] = (void (*)(void))turn_dcm;
    sd_on_use[SD_RENORMALISE_DCM] = (void (*)(void))sd_pose_renormalise_dcm;
}
#endif

#ifndef SD_NO_AIDING
#include "internal/acquire.inc"
#include "internal/aiding.inc"
#include "internal/align.inc"
#include "internal/bank.inc"
#include "internal/clipping.inc"
#include "internal/compass.inc"
#include "internal/course.inc"
#include "internal/epoch.inc"
#include "internal/gather.inc"
#include "internal/heading.inc"
#include "internal/iron.inc"
#include "internal/kalman.inc"
#include "internal/model.inc"
#include "internal/motion.inc"
#include "internal/output.inc"
#include "internal/rest.inc"
#include "internal/speed.inc"
#include "internal/trend.inc"
#include "internal/velocity.inc"
#include "internal/window.inc"
#if defined(__ATOMIC_ACQUIRE) || (__STDC_VERSION__ >= 201112L && !defined(__STDC_NO_ATOMICS__))
#include "internal/split.inc"
#endif
#endif
