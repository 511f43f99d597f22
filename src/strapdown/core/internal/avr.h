/* Vector arithmetic for an 8-bit processor, for strapdown.c alone. Inlined, an operation on three floats takes hundreds
 * of bytes there, and passing them by value takes more. So each becomes a call by address, with its result in a
 * temporary whose address the next can take. No result changes. */
#ifndef SD_AVR_H
#define SD_AVR_H

#define SD_BY_ADDRESS(name, parameters, value)                                                                         \
    SD_BULKY sd_vec *name parameters                                                                                   \
    {                                                                                                                  \
        *result = value;                                                                                               \
        return result;                                                                                                 \
    }

SD_BY_ADDRESS(sd_scale_at, (sd_vec * result, sd_real k, const sd_vec *a), sd_scale(k, *a))
SD_BY_ADDRESS(sd_add_scaled_at, (sd_vec * result, const sd_vec *a, sd_real k, const sd_vec *b),
              sd_add_scaled(*a, k, *b))
SD_BY_ADDRESS(sd_cross_at, (sd_vec * result, const sd_vec *a, const sd_vec *b), sd_cross(*a, *b))

#define sd_scale(k, a) (*sd_scale_at(&(sd_vec){0}, k, &(a)))
#define sd_add_scaled(a, k, b) (*sd_add_scaled_at(&(sd_vec){0}, &(a), k, &(b)))
#define sd_cross(a, b) (*sd_cross_at(&(sd_vec){0}, &(a), &(b)))
#define sd_vector(x, y, z) ((sd_vec){x, y, z})
#define sd_add(a, b) sd_add_scaled(a, 1, b)
#define sd_sub(a, b) sd_add_scaled(a, -1, b)
#define sd_norm2(a) sd_length2(&(a))

#endif
