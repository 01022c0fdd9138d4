/* Steady state and time stepping of one model, as cfbsim's Simulator does them. All values are in SI units. */
#include <stdlib.h>
#include <string.h>

#define KNOWNS (INPUTS + SAMPLED + PARAMETERS)
#define UNKNOWNS (SLOTS + SAMPLED)

/* Plain data, so that a copy is a saved state. The spare elements keep arrays from being empty. */
typedef struct {
    double v[SLOTS + 1], k[KNOWNS + 1], outputs[OUTPUTS + 1], margins[GUARDS + 1];
    double first[UPDATES + 1], period[UPDATES + 1], ticks[UPDATES + 1];
    double time, next_h;
} State;

typedef struct {
    State state;
    const casadi_real **arguments;
    casadi_real **results, *work, *matrix;
    casadi_int *integers;
    const char *fault;
} Run;

typedef int (*Function)(const casadi_real **, casadi_real **, casadi_int *, casadi_real *, int);

static int allocate(Run *run) {
    int (*sizes[])(casadi_int *, casadi_int *, casadi_int *, casadi_int *) = {
        step_work, rates_work, observe_work, rest_work, update_work, clocks_work};
    casadi_int most[4] = {4, 4, 1, 1}, own[4];
    for (int f = 0; f < 6; f++) {
        sizes[f](own, own + 1, own + 2, own + 3);
        for (int i = 0; i < 4; i++) if (own[i] > most[i]) most[i] = own[i];
    }
    run->arguments = calloc(most[0], sizeof *run->arguments);
    run->results = calloc(most[1], sizeof *run->results);
    run->integers = calloc(most[2], sizeof *run->integers);
    run->work = calloc(most[3], sizeof *run->work);
    run->matrix = calloc((size_t)(UNKNOWNS + 1) * (UNKNOWNS + 1), sizeof *run->matrix);
    return run->arguments && run->results && run->integers && run->work && run->matrix;
}

static void release(Run *run) {
    free((void *)run->arguments), free(run->results), free(run->integers), free(run->work), free(run->matrix);
}

static int fail(Run *run, const char *fault) {
    run->fault = fault;
    return 0;
}

/* Calls a function of (v, k, extra). */
static void call(Run *run, Function function, const double *extra, double *a, double *b, double *c, double *d) {
    run->arguments[0] = run->state.v, run->arguments[1] = run->state.k, run->arguments[2] = extra;
    run->results[0] = a, run->results[1] = b, run->results[2] = c, run->results[3] = d;
    function(run->arguments, run->results, run->integers, run->work, 0);
}

static double *unknown(State *state, int index) {
    return index < SLOTS ? state->v + index : state->k + INPUTS + index - SLOTS;
}

/* Gauss elimination on rows of n + 1 numbers. The solution replaces the last column. */
static void eliminate(double *rows, int n) {
    const int width = n + 1;
    for (int i = 0; i < n; i++) {
        double largest = 1e-300;
        for (int j = 0; j < n; j++) largest = fmax(largest, fabs(rows[i * width + j]));
        for (int j = 0; j <= n; j++) rows[i * width + j] /= largest;
    }
    for (int column = 0; column < n; column++) {
        int best = column;
        for (int i = column; i < n; i++) {
            if (fabs(rows[i * width + column]) > fabs(rows[best * width + column])) best = i;
        }
        double pivot = rows[best * width + column];
        for (int j = column; j <= n; j++) {
            double entry = rows[best * width + j];
            rows[best * width + j] = rows[column * width + j];
            rows[column * width + j] = entry / pivot;
        }
        for (int i = 0; i < n; i++) {
            double factor = i == column ? 0 : rows[i * width + column];
            for (int j = column; factor != 0 && j <= n; j++) rows[i * width + j] -= factor * rows[column * width + j];
        }
    }
}

/* Newton's method on the unknowns from `from` to `to`, with slopes by differences. */
static int newton(Run *run, Function function, int from, int to) {
    const int n = to - from, width = n + 1;
    double residual[UNKNOWNS + 1], nudged[UNKNOWNS + 1], size[UNKNOWNS + 1];
    for (int iteration = 0; iteration < 15; iteration++) {
        double length = 0;
        call(run, function, 0, residual, 0, 0, 0);
        for (int j = 0; j < n; j++) {
            double *x = unknown(&run->state, from + j), before = *x;
            size[j] = fmax(SCALE[from + j], fabs(before));
            *x += 1e-7 * size[j];
            call(run, function, 0, nudged, 0, 0, 0);
            *x = before;
            for (int i = 0; i < n; i++) run->matrix[i * width + j] = (nudged[from + i] - residual[from + i]) / 1e-7;
            run->matrix[j * width + n] = -residual[from + j];
        }
        eliminate(run->matrix, n);
        for (int j = 0; j < n; j++) {
            double move = run->matrix[j * width + n];
            if (!isfinite(move)) return 0;
            length = fmax(length, fabs(move));
            *unknown(&run->state, from + j) += move * size[j];
        }
        if (length < 1e-8) return 1;
    }
    return 0;
}

static int read_outputs(Run *run) {
    State *state = &run->state;
    if (SLOTS > STATES && !newton(run, rates, STATES, SLOTS)) return fail(run, "the algebraic equations have no solution");
    call(run, observe, 0, state->outputs, state->margins, 0, 0);
    for (int i = 0; i < OUTPUTS; i++) if (!isfinite(state->outputs[i])) return fail(run, "an output is not a number");
    for (int i = 0; i < GUARDS; i++) if (STOPS[i] && state->margins[i] < 0) return fail(run, GUARD[i]);
    return 1;
}

/* From the exported steady state to that of the present inputs and parameters, in as many stages as it takes. */
static int settle(Run *run) {
    State *state = &run->state, wanted = *state, reached;
    double done = 1, stride = 1;
    memcpy(wanted.k + INPUTS, START_K + INPUTS, sizeof(double) * SAMPLED);
    memcpy(state->v, START_V, sizeof state->v);
    memcpy(state->k, START_K, sizeof state->k);
    for (int i = 0; i < KNOWNS; i++) if (fabs(wanted.k[i] - START_K[i]) > 1e-14 * fabs(START_K[i])) done = 0;
    for (reached = *state; done < 1;) {
        double share = fmin(done + stride, 1);
        for (int i = 0; i < KNOWNS; i++) {
            if (i < INPUTS || i >= INPUTS + SAMPLED) state->k[i] = wanted.k[i] + (1 - share) * (START_K[i] - wanted.k[i]);
        }
        if (newton(run, rest, 0, UNKNOWNS) && read_outputs(run)) {
            done = share, stride *= 1.5, reached = *state;
        } else if (*state = reached, (stride /= 3) < 1e-4) {
            *state = wanted;
            return fail(run, "no steady state was found for these inputs and parameters");
        }
    }
    run->arguments[0] = state->k, run->results[0] = state->first, run->results[1] = state->period;
    clocks(run->arguments, run->results, run->integers, run->work, 0);
    for (int i = 0; i < UPDATES; i++) {
        if (!(state->period[i] >= SHORTEST_PERIOD)) return fail(run, "the period of a sampled signal is too short");
        state->ticks[i] = 0;
    }
    state->time = 0, state->next_h = HUGE_VAL;
    return read_outputs(run);
}

static int integrate(Run *run, double end) {
    State *state = &run->state;
    double after[SLOTS + 1], error, margin;
    for (int attempt = 0; end - state->time > SAME_TIME; attempt++) {
        double left = end - state->time, pieces = ceil(left / state->next_h - 0.1), h = pieces > 1 ? left / pieces : left;
        if (attempt == MOST_ATTEMPTS || h < SHORTEST_STEP) return fail(run, "the model changes too fast to follow");
        call(run, step, &h, after, &error, state->outputs, &margin);
        double growth = isfinite(error) ? 0.9 * pow(fmax(error / TOLERANCE, 1e-4), -0.25) : 0;
        if (error <= TOLERANCE) {
            memcpy(state->v, after, sizeof(double) * SLOTS);
            state->time = pieces > 1 ? state->time + h : end;
            state->next_h = h * fmax(growth, 1);
            if (margin < 0 && !read_outputs(run)) return 0;
        } else {
            state->next_h = h * fmin(fmax(growth, 0.1), 0.8);
        }
    }
    return 1;
}

static int advance(Run *run, double span) {
    State *state = &run->state;
    const double end = state->time + span;
    for (;;) {
        double next = HUGE_VAL, due[UPDATES + 1], updated[UNKNOWNS + 1];
        for (int i = 0; i < UPDATES; i++) next = fmin(next, state->first[i] + state->ticks[i] * state->period[i]);
        if (!integrate(run, fmin(next, end))) return 0;
        if (next > end + SAME_TIME) return 1;
        for (int i = 0; i < UPDATES; i++) {
            due[i] = state->first[i] + state->ticks[i] * state->period[i] <= state->time + 2 * SAME_TIME;
            state->ticks[i] += due[i];
        }
        call(run, update, due, updated, 0, 0, 0);
        for (int i = 0; i < UNKNOWNS; i++) *unknown(state, i) = updated[i];
        if (!read_outputs(run)) return 0;
    }
}
