/* What kind of build this is, and the names that keep two kinds from being linked together. */
#ifndef SD_BUILD_H
#define SD_BUILD_H

/* A sketch cannot pass flags to a library. An AVR has no double, and too little memory for the filters. */
#if !defined(SD_SINGLE) && (defined(__AVR__) || ((defined(ARDUINO) || defined(PLATFORMIO)) && !defined(SD_DOUBLE)))
#define SD_SINGLE
#endif
#if defined(__AVR__) && !defined(SD_NO_AIDING)
#define SD_NO_AIDING
#endif

/* "Undefined reference to sd_init_double" then says that strapdown.c was compiled with other switches. */
#if defined(SD_SINGLE) && defined(SD_NO_AIDING)
#define SD_LINKED(name) name##_single_no_aiding
#elif defined(SD_NO_AIDING)
#define SD_LINKED(name) name##_double_no_aiding
#elif defined(SD_SINGLE)
#define SD_LINKED(name) name##_single
#else
#define SD_LINKED(name) name##_double
#endif

#define sd_bad_setting SD_LINKED(sd_bad_setting)
#define sd_init SD_LINKED(sd_init)
#define sd_update SD_LINKED(sd_update)
#define sd_get_quality SD_LINKED(sd_get_quality)
#define sd_get_rate SD_LINKED(sd_get_rate)
#define sd_get_acceleration SD_LINKED(sd_get_acceleration)
#define sd_get_dcm SD_LINKED(sd_get_dcm)
#define sd_set_attitude SD_LINKED(sd_set_attitude)
#define sd_get_learnt SD_LINKED(sd_get_learnt)
#define sd_set_learnt SD_LINKED(sd_set_learnt)
#define sd_split_init SD_LINKED(sd_split_init)
#define sd_split_update SD_LINKED(sd_split_update)
#define sd_split_due SD_LINKED(sd_split_due)
#define sd_split_aid SD_LINKED(sd_split_aid)
#define sd_split_quality SD_LINKED(sd_split_quality)
#define sd_attitude_at_rest SD_LINKED(sd_attitude_at_rest)
#define sd_angles SD_LINKED(sd_angles)
#define sd_quat_from_angles SD_LINKED(sd_quat_from_angles)
#define sd_quat_exp_large SD_LINKED(sd_quat_exp_large)
#define sd_dcm_exp SD_LINKED(sd_dcm_exp)
#define sd_dcm_renormalised SD_LINKED(sd_dcm_renormalised)
#define sd_quat_from_dcm SD_LINKED(sd_quat_from_dcm)
#define sd_quat_log SD_LINKED(sd_quat_log)

/* A call that the linker of an AVR does not see, unless the program calls sd_link_any_pose. */
#ifdef __AVR__
enum { SD_TURN_ANY_POSE, SD_TURN_DCM, SD_RENORMALISE_DCM, SD_CALLS_ON_USE };
#define SD_ON_USE(place, function) ((__typeof__(&function))sd_on_use[place])
#define SD_SEEN_THROUGH __attribute__((always_inline))
#else
#define SD_SEEN_THROUGH
#define SD_ON_USE(place, function) function
#endif

/* Marks what the parts share, which strapdown.c keeps to itself. */
#ifdef SD_LIBRARY
#define SD_INTERNAL static
#else
#define SD_INTERNAL
#endif

#endif
