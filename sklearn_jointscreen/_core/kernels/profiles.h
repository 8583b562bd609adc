/* The built-in families of atoms, with their first and second derivatives.
 *
 * A kernel whose name ends in _rows writes a row for the value, one for each coordinate, and then
 * one for each pair (i, j) of coordinates with j <= i. Rows are `stride` apart. A width's
 * coordinate is its logarithm. The loops have no calls, so that the compiler can vectorise them. */
#ifndef JOINTSCREEN_PROFILES_H
#define JOINTSCREEN_PROFILES_H

#include "vectors.h"

#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves an integer in the last bits */
#define TURN 6.283185307179586

/* e^x to two roundings, for x below 700. It is zero below 1e-150, so no square underflows. */
INLINE double exponential(double x)
{
    double shifted = x * 1.4426950408889634 + ROUNDER, k = shifted - ROUNDER, power;
    double r = (x - k * 0.693147180369123816490) - k * 1.90821492927058770002e-10;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = x < -345 ? 0 : (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    return x < -345 ? 0 : power * (1 + (r + r2 * (low + r4 * (middle + r4 * high))));
}

/* The sine and cosine of so many whole turns, from those of a half of the angle that is left. */
INLINE void sine_and_cosine(double turns, double *sine, double *cosine)
{
    double a = (turns - ((turns + ROUNDER) - ROUNDER)) * (TURN / 2), q = a * a, s = 1, c = 1;
    UNROLL(10)
    for (int k = 20; k > 0; k -= 2) {
        s = 1 - s * q * (1.0 / (k * (k + 1)));
        c = 1 - c * q * (1.0 / (k * (k - 1)));
    }
    s *= a;
    *sine = 2 * s * c;
    *cosine = (c - s) * (c + s);
}

KERNEL void gaussian_values(const double *restrict x, int count, double center, double width,
                            double *restrict out)
{
    double factor = -0.5 / (width * width);
    for (int i = 0; i < count; i++)
        out[i] = exponential(factor * (x[i] - center) * (x[i] - center));
}

enum { CENTRES_TOGETHER = 8 };
#define SHORT_EXPONENTIAL_ERROR 1e-8

/* e^x for x up to 0, within that share of itself. Below -300 it stays at e^-300. */
INLINE double short_exponential(double x)
{
    x = x < -300 ? -300 : x;
    double shifted = x * 1.4426950408889634 + ROUNDER, power;
    double r = x - (shifted - ROUNDER) * 0.6931471805599453, r2 = r * r;
    double low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    double high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    return power * (low + r2 * r2 * high);
}

/* As atom_sums, for Gaussians of one width at CENTRES_TOGETHER centres. Each has a lane, so a short
 * list of points wastes none. `out` gets that many sums for each row. `values` is scratch for that
 * many values at each point. */
KERNEL void gaussian_sums(const double *restrict x, int count, const double *restrict centers,
                          double width, const double *restrict rows, int n_rows, ptrdiff_t stride,
                          double *restrict values, double *restrict out)
{
    double factor = -0.5 / (width * width);
    double squares[CENTRES_TOGETHER] = {0}, products[CENTRES_TOGETHER] = {0};
    for (int i = 0; i < count; i++) {
        double *own = values + i * CENTRES_TOGETHER;
        UNROLL(1)
        for (int k = 0; k < CENTRES_TOGETHER; k++) {
            own[k] = short_exponential(factor * (x[i] - centers[k]) * (x[i] - centers[k]));
            squares[k] += own[k] * own[k] * rows[i];
            products[k] += own[k] * rows[stride + i];
        }
    }
    memcpy(out, squares, sizeof squares);
    memcpy(out + CENTRES_TOGETHER, products, sizeof products);
    for (int row = 2; row < n_rows; row++) {
        double sums[CENTRES_TOGETHER] = {0};
        for (int i = 0; i < count; i++) {
            UNROLL(1)
            for (int k = 0; k < CENTRES_TOGETHER; k++)
                sums[k] += values[i * CENTRES_TOGETHER + k] * rows[row * stride + i];
        }
        memcpy(out + row * CENTRES_TOGETHER, sums, sizeof sums);
    }
}

KERNEL void lorentzian_values(const double *restrict x, int count, double center, double width,
                              double *restrict out)
{
    double square = width * width;
    for (int i = 0; i < count; i++)
        out[i] = square / (square + (x[i] - center) * (x[i] - center));
}

/* The derivatives of a peak g((x - center) / width), from its values. */
KERNEL void peak_rows(int is_gaussian, const double *restrict x, int count, double center,
                      double width, const double *restrict g, double *restrict by_c,
                      double *restrict by_w, double *restrict by_cc, double *restrict by_wc,
                      double *restrict by_ww)
{
    double inverse = 1 / width;
    for (int i = 0; i < count; i++) {
        double u = (x[i] - center) * inverse;
        double slope = is_gaussian ? -u * g[i] : -2 * u * g[i] * g[i];
        double bend = is_gaussian ? (u * u - 1) * g[i] : (6 - 8 * g[i]) * g[i] * g[i];
        by_c[i] = -slope * inverse;
        by_w[i] = -u * slope;
        by_cc[i] = bend * inverse * inverse;
        by_wc[i] = (slope + u * bend) * inverse;
        by_ww[i] = u * (slope + u * bend);
    }
}

#define LOG_TWO 0.6931471805599453

/* A pseudo-Voigt of height 1. Its half widths are width (1 - asymmetry) and width (1 + asymmetry). */
KERNEL void pseudo_voigt_values(const double *restrict x, int count, double center, double width,
                                double fraction, double asymmetry, double *restrict out)
{
    double left = 1 / (width * (1 - asymmetry)), right = 1 / (width * (1 + asymmetry));
    for (int i = 0; i < count; i++) {
        double u = (x[i] - center) * (x[i] < center ? left : right);
        out[i] = (1 - fraction) * exponential(-LOG_TWO * u * u) + fraction / (1 + u * u);
    }
}

/* A pseudo-Voigt line, with its derivatives by centre, width, fraction and asymmetry. */
KERNEL void pseudo_voigt_slopes(const double *restrict x, int count, double center, double width,
                                double fraction, double asymmetry, double *restrict out,
                                double *restrict by_c, double *restrict by_w,
                                double *restrict by_f, double *restrict by_a)
{
    double left = 1 / (width * (1 - asymmetry)), right = 1 / (width * (1 + asymmetry));
    for (int i = 0; i < count; i++) {
        double inverse = x[i] < center ? left : right, u = (x[i] - center) * inverse;
        double g = exponential(-LOG_TWO * u * u), l = 1 / (1 + u * u);
        double fall = 2 * u * ((1 - fraction) * LOG_TWO * g + fraction * l * l);
        out[i] = (1 - fraction) * g + fraction * l;
        by_c[i] = fall * inverse;
        by_w[i] = fall * u;
        by_f[i] = l - g;
        by_a[i] = fall * fabs(u) * width * inverse;
    }
}

/* Its second derivatives: six rows for a symmetric peak, and ten with the asymmetry. */
KERNEL void pseudo_voigt_bends(const double *x, int count, double center, double width,
                               double fraction, double asymmetry, int n_rows, double *out,
                               ptrdiff_t stride)
{
    for (int i = 0; i < count; i++) {
        double side = x[i] < center ? -1 : 1, inverse = 1 / (width * (1 + side * asymmetry));
        double u = (x[i] - center) * inverse, q = side * width * inverse;
        double g = exponential(-LOG_TWO * u * u), l = 1 / (1 + u * u);
        double g1 = -2 * LOG_TWO * u * g, g2 = -2 * LOG_TWO * (g + u * g1);
        double l1 = -2 * u * l * l, l2 = (6 - 8 * l) * l * l;
        double slope = g1 + fraction * (l1 - g1), bend = g2 + fraction * (l2 - g2);
        double mixed = slope + u * bend;
        double rows[10] = {bend * inverse * inverse, mixed * inverse, u * mixed,
                           (g1 - l1) * inverse, u * (g1 - l1), 0,
                           q * mixed * inverse, q * u * mixed, q * u * (g1 - l1),
                           q * q * u * (mixed + slope)};
        for (int row = 0; row < n_rows; row++)
            out[row * stride + i] = rows[row];
    }
}

KERNEL void decay_values(const double *restrict x, int count, double start, double rate,
                         double *restrict out)
{
    for (int i = 0; i < count; i++)
        out[i] = exponential(rate * (start - x[i]));
}

/* The phase is in radians. */
KERNEL void wave_values(const double *restrict x, int count, double frequency, double phase,
                        double *restrict sines, double *restrict cosines)
{
    for (int i = 0; i < count; i++)
        sine_and_cosine(frequency * x[i] + phase * (1 / TURN), sines + i, cosines + i);
}

/* The derivatives of a round spot by its two centres and its width, from its values. */
KERNEL void spot_rows(const double *x, const double *y, int count, const double *point,
                      double width, double *out, ptrdiff_t stride)
{
    double inverse = 1 / (width * width);
    for (int i = 0; i < count; i++) {
        double g = out[i], u = (x[i] - point[0]) * inverse, v = (y[i] - point[1]) * inverse;
        double radius = u * (x[i] - point[0]) + v * (y[i] - point[1]);
        double rows[9] = {u, v, radius, u * u - inverse, u * v, v * v - inverse,
                          u * (radius - 2), v * (radius - 2), radius * (radius - 2)};
        for (int row = 0; row < 9; row++)
            out[(row + 1) * stride + i] = g * rows[row];
    }
}

enum { FADDEEVA_BLOCK = 32 };

/* Faddeeva's function w at (x - center + i gamma) / (width sqrt 2), by Weideman's rational series.
 * `series` has his parameter L, and then `n_terms` coefficients from the highest down. */
KERNEL void faddeeva(const double *restrict x, int count, double center, double width,
                     double gamma, const double *restrict series, int n_terms,
                     double *restrict real, double *restrict imaginary)
{
    double k = 0.7071067811865476 / width, L = series[0], b = L + gamma * k;
    for (int first = 0; first < count; first += FADDEEVA_BLOCK) {
        double dr[FADDEEVA_BLOCK], di[FADDEEVA_BLOCK], pr[FADDEEVA_BLOCK], pi[FADDEEVA_BLOCK];
        int size = count - first < FADDEEVA_BLOCK ? count - first : FADDEEVA_BLOCK;
        for (int i = 0; i < FADDEEVA_BLOCK; i++) { /* d = 1 / (L - i z) */
            double a = i < size ? (x[first + i] - center) * k : 0, scale = 1 / (b * b + a * a);
            dr[i] = b * scale, di[i] = a * scale, pr[i] = pi[i] = 0;
        }
        for (int term = 1; term <= n_terms; term++)
            for (int i = 0; i < FADDEEVA_BLOCK; i++) { /* the series is in 2 L d - 1 */
                double zr = 2 * L * dr[i] - 1, zi = 2 * L * di[i], before = pr[i];
                pr[i] = before * zr - pi[i] * zi + series[term];
                pi[i] = before * zi + pi[i] * zr;
            }
        for (int i = 0; i < size; i++) {
            double tr = 2 * (pr[i] * dr[i] - pi[i] * di[i]) + 0.5641895835477563;
            double ti = 2 * (pr[i] * di[i] + pi[i] * dr[i]);
            real[first + i] = tr * dr[i] - ti * di[i];
            imaginary[first + i] = tr * di[i] + ti * dr[i];
        }
    }
}

/* The derivatives of the real part of w by the centre, the width and gamma. The first two rows
 * come in as the real and imaginary parts of w, from which w' and w'' follow. */
KERNEL void voigt_rows(const double *x, int count, double center, double width, double gamma,
                       double *out, ptrdiff_t stride)
{
    double k = 0.7071067811865476 / width, b = gamma * k;
    for (int i = 0; i < count; i++) {
        double a = (x[i] - center) * k, wr = out[i], wi = out[stride + i];
        double sr = -2 * (a * wr - b * wi), si = -2 * (a * wi + b * wr) + 1.1283791670955126;
        double zsr = a * sr - b * si, zsi = a * si + b * sr;
        double br = -2 * (wr + zsr), bi = -2 * (wi + zsi);
        double tr = sr + a * br - b * bi, ti = si + a * bi + b * br; /* w' + z w'' */
        double rows[9] = {-k * sr, -zsr, -k * si, k * k * br, k * tr,
                          a * tr - b * ti, k * k * bi, k * ti, -k * k * br};
        for (int row = 0; row < 9; row++)
            out[(row + 1) * stride + i] = rows[row];
    }
}

#endif
