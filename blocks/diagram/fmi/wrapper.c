/* FMI 2.0 co-simulation around ${name}_step. Its only memory comes from the host.

   A step of the host runs every sample from its start up to, but not including, its end, on the
   inputs as they stand. At the time of a sample, an output is that sample's if it waits for no
   input, or if inputs were set since the last step. Otherwise it is the last sample's. */
#include <math.h>
#include <string.h>

#include "${name}_diagram.h"
#include "fmi2Functions.h"

#define INPUTS ${inputs}u
#define OUTPUTS ${outputs}u
#define SLACK (1e-4 * ${upper}_PERIOD) /* for the rounding of the host's clock */

${starts}
${waits}

typedef union {
    ${name}_outputs named;
    double all[OUTPUTS];
} Outputs;

typedef struct {
    ${name}_state state;
    union {
        ${name}_inputs named;
        double all[INPUTS + 1];
    } in;
    Outputs held, coming;
    const char *fault;
    int inputs_are_new, has_coming;
    double start, now;
} Run;

typedef struct {
    Run run;
    fmi2CallbackLogger logger;
    fmi2CallbackAllocateMemory obtain;
    fmi2CallbackFreeMemory release;
    fmi2ComponentEnvironment environment;
} Unit;

static fmi2Status fail(const Unit *unit, const char *message, const char *name) {
    if (unit->logger) {
        unit->logger(unit->environment, "${name}", fmi2Error, "logStatusError", message, name);
    }
    return fmi2Error;
}

static double next_sample(const Run *run) { return (double)run->state.tick * ${upper}_PERIOD; }

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2Reset(fmi2Component c) {
    Run *run = &((Unit *)c)->run;
    memset(run, 0, sizeof *run);
    memcpy(run->in.all, starts, sizeof starts);
    run->inputs_are_new = 1;
    ${name}_init(&run->state);
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible,
                              fmi2Boolean logging) {
    Unit *unit;
    (void)name, (void)resources, (void)visible, (void)logging;
    if (type != fmi2CoSimulation || !guid || strcmp(guid, "${guid}")) return NULL;
    if (!host || !host->allocateMemory || !host->freeMemory) return NULL;
    unit = (Unit *)host->allocateMemory(1, sizeof *unit);
    if (!unit) return NULL;
    unit->logger = host->logger;
    unit->obtain = host->allocateMemory;
    unit->release = host->freeMemory;
    unit->environment = host->componentEnvironment;
    fmi2Reset(unit);
    return unit;
}

void fmi2FreeInstance(fmi2Component c) {
    if (c) ((Unit *)c)->release(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    ((Unit *)c)->run.start = start;
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference at[], size_t n,
                       const fmi2Real value[]) {
    Run *run = &((Unit *)c)->run;
    size_t i;
    for (i = 0; i < n; i++) {
        if (at[i] + 1.0 > INPUTS) return fail((Unit *)c, "Only %s can be set", "inputs");
        run->in.all[at[i]] = value[i];
        run->inputs_are_new = 1;
        run->has_coming = 0;
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference at[], size_t n, fmi2Real value[]) {
    Run *run = &((Unit *)c)->run;
    size_t i;
    for (i = 0; i < n; i++) {
        const fmi2ValueReference output = at[i] - INPUTS;
        if (at[i] >= INPUTS + OUTPUTS) return fail((Unit *)c, "There is no such %s", "variable");
        if (output >= OUTPUTS) {
            value[i] = run->in.all[at[i]];
        } else if (next_sample(run) > run->now + SLACK || (waits[output] && !run->inputs_are_new)) {
            value[i] = run->held.all[output];
        } else {
            if (!run->has_coming) {
                run->fault = ${name}_output(&run->state, &run->in.named, &run->coming.named);
                run->has_coming = 1;
            }
            if (run->fault && waits[output]) return fail((Unit *)c, "'%s' is not finite", run->fault);
            value[i] = run->coming.all[output];
        }
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real length, fmi2Boolean is_final) {
    Run *run = &((Unit *)c)->run;
    const double jump = time - run->start - run->now;
    (void)is_final;
    if (!(-SLACK <= jump && jump <= SLACK && 0.0 < length && length < INFINITY)) {
        return fail((Unit *)c, "A step must go forward from %s", "the end of the last");
    }
    run->now = time - run->start + length;
    while (next_sample(run) < run->now - SLACK) {
        const char *fault = ${name}_step(&run->state, &run->in.named, &run->held.named);
        if (fault) return fail((Unit *)c, "'%s' is not finite", fault);
    }
    run->has_coming = 0;
    run->inputs_are_new = !run->state.tick;
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    Unit *unit = (Unit *)c;
    if (!*state) *state = unit->obtain(1, sizeof(Run));
    if (!*state) return fail(unit, "There is no memory for a %s", "snapshot");
    memcpy(*state, &unit->run, sizeof(Run));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    if (!state) return fail((Unit *)c, "There is no such %s", "snapshot");
    memcpy(&((Unit *)c)->run, state, sizeof(Run));
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state && *state) {
        ((Unit *)c)->release(*state);
        *state = NULL;
    }
    return fmi2OK;
}

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String of[]) {
    (void)c, (void)on, (void)n, (void)of;
    return fmi2OK;
}

/* A host loads every function of the standard, so those that do nothing here must exist too. */
#define NOTHING(function) \
    fmi2Status function(fmi2Component c) { (void)c; return fmi2OK; }
#define NO_VARIABLES(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference at[], size_t n, Value value[]) { \
        (void)at, (void)value; \
        return n ? fail((Unit *)c, "%s: all variables are real", #function) : fmi2OK; \
    }
#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { \
        (void)c, (void)kind, (void)value; \
        return fmi2Discard; \
    }
#define REFUSED(function, parameters, unused) \
    fmi2Status function parameters { unused; return fail((Unit *)c, "No %s here", #function); }

NOTHING(fmi2EnterInitializationMode)
NOTHING(fmi2ExitInitializationMode)
NOTHING(fmi2Terminate)
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)
REFUSED(fmi2CancelStep, (fmi2Component c), (void)c)
REFUSED(fmi2SerializedFMUstateSize, (fmi2Component c, fmi2FMUstate state, size_t *n),
        ((void)state, (void)n))
REFUSED(fmi2SerializeFMUstate, (fmi2Component c, fmi2FMUstate state, fmi2Byte to[], size_t n),
        ((void)state, (void)to, (void)n))
REFUSED(fmi2DeSerializeFMUstate,
        (fmi2Component c, const fmi2Byte from[], size_t n, fmi2FMUstate *state),
        ((void)from, (void)n, (void)state))
REFUSED(fmi2GetDirectionalDerivative,
        (fmi2Component c, const fmi2ValueReference y[], size_t p, const fmi2ValueReference u[],
         size_t m, const fmi2Real du[], fmi2Real dy[]),
        ((void)y, (void)p, (void)u, (void)m, (void)du, (void)dy))
REFUSED(fmi2SetRealInputDerivatives,
        (fmi2Component c, const fmi2ValueReference at[], size_t n, const fmi2Integer order[],
         const fmi2Real value[]),
        ((void)at, (void)n, (void)order, (void)value))
REFUSED(fmi2GetRealOutputDerivatives,
        (fmi2Component c, const fmi2ValueReference at[], size_t n, const fmi2Integer order[],
         fmi2Real value[]),
        ((void)at, (void)n, (void)order, (void)value))
