/* The instruction sets for which the kernels are compiled, and the table that picks among them.
 *
 * On x86-64, baseline.c, avx2.c and avx512.c each compile the kernels for one level. At import the
 * module `runtime` asks the processor for its level, and fills one table of functions. Every other
 * module calls through that table. This needs nothing of the system's loader, so one wheel is as
 * fast on Windows, musl or macOS as under glibc. Elsewhere there is one level, and no table. */
#ifndef JOINTSCREEN_LEVELS_H
#define JOINTSCREEN_LEVELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__GNUC__) && (__GNUC__ >= 9 || defined(__clang__)) && !defined(JOINTSCREEN_PLAIN)
#define VECTORS 1
#else
#define VECTORS 0
#endif

#if VECTORS && defined(__x86_64__)
#define HAS_LEVELS 1
#else
#define HAS_LEVELS 0
#endif

#define BASELINE 0
#define AVX2 1
#define AVX512 2

#define EACH_KERNEL(F) \
    F(to_cosines) F(make_absolute) F(combine16) F(subspace_bounds) F(subspace_distances) \
    F(count_above) F(list_above) F(bucket_maxima) F(flag_below) \
    F(window_dot) F(window_axpy) \
    F(round_column) F(round_rows) F(sheet_bounds) \
    F(lanes_in_a_vector) F(pivot_lanes) F(multiply_in_lanes) F(newton_in_lanes) \
    F(round_direction) F(panel_bounds) F(pairs_are_fast) \
    F(atom_dot) F(dot) F(atom_axpy) F(axpy) F(atom_axpy_dot) F(list_dots) F(list_axpy) \
    F(atom_moments) F(atom_copy) \
    F(gaussian_values) F(lorentzian_values) F(peak_rows) F(pseudo_voigt_values) \
    F(pseudo_voigt_slopes) F(pseudo_voigt_bends) F(decay_values) F(wave_values) F(spot_rows) \
    F(faddeeva) F(voigt_rows) F(gaussian_sums) \
    F(read_rows) F(square_rows) F(multiply_rows) F(multiply_columns) F(weigh_signal) \
    F(row_products) F(row_moments) F(row_fused) F(row_list_dots) F(row_list_axpy) \
    F(row_list_copy) \
    F(column_leaf) F(row_leaf) F(close_leaf) \
    F(column_dot) F(column_moments) F(column_dots) \
    F(count_nonzero) F(list_nonzero) F(list_violators) \
    F(gather_on_nodes) F(spread_from_nodes) F(add_dots) F(solve_side_by_side) F(atom_sums) \
    F(along_axis) F(sum_along_row) F(add_outer) \
    F(solve_lower) F(solve_upper) \
    F(sweep)

#define PLACE(name) PLACE_OF_##name,
enum { EACH_KERNEL(PLACE) N_KERNELS };
typedef void (*Kernel)(void);

#define PRAGMA(text) _Pragma(#text)

#if HAS_LEVELS

/* Each module has this pointer to the one table, and sets it as it is imported. */
static __attribute__((unused)) const Kernel *kernel_table;
#define use_kernels(table) (kernel_table = (table))
#define CHOSEN(name) ((__typeof__(&name))kernel_table[PLACE_OF_##name])

/* Each of these writes the kernels of its level over those of the level below. */
#define OFFER(name) table[PLACE_OF_##name] = (Kernel)name;
void offer_baseline(Kernel *table);
void offer_avx2(Kernel *table);
void offer_avx512(Kernel *table);

/* The functions between these two may use the named instructions. */
#ifdef __clang__
#define BEGIN_TARGET(sets) \
    PRAGMA(clang attribute push(__attribute__((target(sets))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(sets) PRAGMA(GCC push_options) PRAGMA(GCC target(sets))
#define END_TARGET PRAGMA(GCC pop_options)
#endif

#else

#define use_kernels(table) ((void)(table))
#define CHOSEN(name) name

#endif

#endif
