/* A governor with droop and a turbine, as a co-simulation FMU. Compile with -DFMI=2 or -DFMI=3; build.py does.
 * It has the functions that a plain run calls, and build.py adds the rest. */
#include <math.h>
#include <stdlib.h>

/* The value references of the model description. Power is in W. */
enum { FREQUENCY, GENERATION, RATING, DROOP, GOVERNOR, TURBINE, VALVE, COUNT };

static void *create(void) {
    double *v = calloc(COUNT, sizeof *v);
    v[FREQUENCY] = 50, v[RATING] = 1e9, v[DROOP] = 0.05, v[GOVERNOR] = 0.2, v[TURBINE] = 0.5;
    return v;
}

/* Two lags in a row, solved exactly for a frequency that holds through the step. */
static int advance(double *v, double h) {
    double target = -v[RATING] * (v[FREQUENCY] / 50 - 1) / v[DROOP], gap = v[VALVE] - target;
    double tg = v[GOVERNOR], tt = v[TURBINE], a = exp(-h / tg), b = exp(-h / tt);
    double passed = tg == tt ? h / tt * b : tg / (tg - tt) * (a - b);
    v[GENERATION] = target + (v[GENERATION] - target) * b + gap * passed;
    v[VALVE] = target + gap * a;
    return 0;
}

static int get(double *v, const unsigned *references, size_t count, double *values) {
    for (size_t k = 0; k < count; k++) values[k] = v[references[k]];
    return 0;
}

static int set(double *v, const unsigned *references, size_t count, const double *values) {
    for (size_t k = 0; k < count; k++) v[references[k]] = values[k];
    return 0;
}

/* Arguments that are not used are left off the end of each signature. 0 is the status OK. */
#if FMI == 2
void *fmi2Instantiate(void) { return create(); }
int fmi2SetupExperiment(void) { return 0; }
int fmi2EnterInitializationMode(void) { return 0; }
int fmi2ExitInitializationMode(void) { return 0; }
int fmi2GetReal(void *v, const unsigned *r, size_t n, double *values) { return get(v, r, n, values); }
int fmi2SetReal(void *v, const unsigned *r, size_t n, const double *values) { return set(v, r, n, values); }
int fmi2DoStep(void *v, double time, double h) { return advance(v, h); }
int fmi2Terminate(void) { return 0; }
void fmi2FreeInstance(void *v) { free(v); }
#else
void *fmi3InstantiateCoSimulation(void) { return create(); }
int fmi3EnterInitializationMode(void) { return 0; }
int fmi3ExitInitializationMode(void) { return 0; }
int fmi3GetFloat64(void *v, const unsigned *r, size_t n, double *values) { return get(v, r, n, values); }
int fmi3SetFloat64(void *v, const unsigned *r, size_t n, const double *values) { return set(v, r, n, values); }
int fmi3DoStep(void *v, double time, double h) { return advance(v, h); }
int fmi3Terminate(void) { return 0; }
void fmi3FreeInstance(void *v) { free(v); }
#endif
