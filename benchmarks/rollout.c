/* Free runs written by hand for one model each: the mark for the general kernels. */
#include <math.h>

void van_der_pol(const double *start, const double *c, double dt, long steps, double *future)
{
    double before = start[0], x = start[1], delta = (x - before) / dt;
    for (long n = 0; n < steps; n++) {
        delta += dt * (c[0] * before + c[1] * delta + c[2] * before * before * delta);
        before = x;
        future[n] = x += dt * delta;
    }
}

/* w holds the matrix and then the bias; the result points to the next layer's. */
static inline const double *dense(const double *w, const double *in, int n, double *out, int m)
{
    for (int j = 0; j < m; j++) out[j] = w[n * m + j];
    for (int k = 0; k < n; k++)
        for (int j = 0; j < m; j++) out[j] += in[k] * w[k * m + j];
    return w + n * m + m;
}

void network(const double *start, const double *weights, double dt, long steps, double *future)
{
    double x = start[2], first[16], second[16], g;
    double y[4] = {start[1], start[0], (x - start[1]) / dt, (start[1] - start[0]) / dt};
    for (long n = 0; n < steps; n++) {
        const double *w = dense(weights, y, 4, first, 16);
        for (int j = 0; j < 16; j++) first[j] = tanh(first[j]);
        w = dense(w, first, 16, second, 16);
        for (int j = 0; j < 16; j++) second[j] = tanh(second[j]);
        dense(w, second, 16, &g, 1);
        y[1] = y[0], y[0] = x, y[3] = y[2], y[2] += dt * g;
        future[n] = x += dt * y[2];
    }
}
