/* Drives an exported pack from plain C: ten minutes at a current, a rollback, and the same again.
 *
 *     unzip pack.fmu -d pack
 *     cc -I FOLDER_OF_THE_FMI_2_HEADERS fmu_host.c pack/binaries/linux64/pack.so -o host
 *     ./host GUID CURRENT_A
 *
 * The GUID and the value references are in pack/modelDescription.xml.
 */
#include <stdio.h>
#include <stdlib.h>

#include "fmi2Functions.h"

static const fmi2ValueReference CURRENT_A = 0, VOLTAGE_V = 200, SOC = 202;

static void say(void *host, fmi2String name, fmi2Status status, fmi2String category,
                fmi2String message, ...) {
    fprintf(stderr, "%s: %s\n", name, message);
}

static void check(fmi2Status status) {
    if (status != fmi2OK) exit(EXIT_FAILURE);
}

static void run_ten_minutes(fmi2Component pack, double current_a) {
    double voltage_v, soc;
    check(fmi2SetReal(pack, &CURRENT_A, 1, &current_a));
    for (int second = 0; second < 600; second++) check(fmi2DoStep(pack, second, 1.0, fmi2False));
    check(fmi2GetReal(pack, &VOLTAGE_V, 1, &voltage_v));
    check(fmi2GetReal(pack, &SOC, 1, &soc));
    printf("%.9f V, SoC %.9f\n", voltage_v, soc);
}

int main(int count, char **arguments) {
    if (count != 3) return fprintf(stderr, "usage: host GUID CURRENT_A\n"), EXIT_FAILURE;
    const fmi2CallbackFunctions callbacks = {say, calloc, free, NULL, NULL};
    fmi2Component pack = fmi2Instantiate("pack", fmi2CoSimulation, arguments[1], "", &callbacks,
                                         fmi2False, fmi2False);
    if (!pack) return EXIT_FAILURE;
    check(fmi2SetupExperiment(pack, fmi2False, 0.0, 0.0, fmi2False, 0.0));
    check(fmi2EnterInitializationMode(pack));
    check(fmi2ExitInitializationMode(pack));

    fmi2FMUstate start = NULL;
    check(fmi2GetFMUstate(pack, &start));
    run_ten_minutes(pack, atof(arguments[2]));
    check(fmi2SetFMUstate(pack, start));
    run_ten_minutes(pack, atof(arguments[2]));

    check(fmi2FreeFMUstate(pack, &start));
    check(fmi2Terminate(pack));
    fmi2FreeInstance(pack);
    return EXIT_SUCCESS;
}
