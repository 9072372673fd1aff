/* A free run written by hand for one model: the mark for the general kernels. */

void van_der_pol(const double *start, const double *c, double dt, long steps, double *future)
{
    double before = start[0], x = start[1], delta = (x - before) / dt;
    for (long n = 0; n < steps; n++) {
        delta += dt * (c[0] * before + c[1] * delta + c[2] * before * before * delta);
        before = x;
        future[n] = x += dt * delta;
    }
}
