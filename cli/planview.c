#include "cli/planview.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "base/number.h"
#include "cli/json.h"

enum {
    stepsShown = 200,
    segmentsShown = 16
};

static bool usesWords(const SxcPlanView *view)
{
    return !view->options->json && !view->options->plan.dot;
}

void sxcViewDevice(const SxcPlanView *view, const SxcDeviceInfo *device)
{
    if (!usesWords(view))
        return;
    printf("%s \"%s\"", device->kind == sxcDeviceTape ? "Tape" : "Disk", device->name);
    if (strcmp(device->name, device->url) != 0)
        printf(" is %s", device->url);
    if (device->kind == sxcDeviceDisk)
        printf(": %s in blocks of %s", sxcSizeText(device->blockCount * device->blockSize).text,
               sxcSizeText(device->blockSize).text);
    putchar('\n');
}

static char *dumpPath(const SxcPlanView *view, size_t number, char path[PATH_MAX])
{
    return sxcFormat(path, PATH_MAX, "%s/%04zu.bin", view->options->plan.dump, number);
}

/* Returns 0, or an errno value. */
static int writeList(const char *path, const SxcStep *step)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd < 0)
        return errno;
    int problem = sxcWriteAll(fd, step->list, step->listLength);
    if (close(fd) != 0 && !problem)
        problem = errno;
    return problem;
}

static bool dump(SxcPlanView *view, const SxcStep *step)
{
    const char *folder = view->options->plan.dump;
    if (view->dumped == 0 && mkdir(folder, 0777) != 0 && errno != EEXIST)
        return SXC_FAIL(&view->error, sxcErrorIo, "cannot create %s: %s", folder,
                        sxcErrnoText(errno));
    view->dumped++;
    char path[PATH_MAX];
    int problem = writeList(dumpPath(view, view->dumped, path), step);
    if (problem)
        return SXC_FAIL(&view->error, sxcErrorIo, "cannot write %s: %s", path,
                        sxcErrnoText(problem));
    return true;
}

/* The lists of an earlier, longer plan would pass for part of this one. */
static void removeOlderDumps(const SxcPlanView *view)
{
    char path[PATH_MAX];
    size_t number = view->dumped + 1;
    while (unlink(dumpPath(view, number, path)) == 0)
        number++;
}

static void printWords(SxcPlanView *view, const SxcStep *step)
{
    bool all = view->options->plan.verbose;
    if (!all && view->steps > stepsShown)
        return;
    printf("\nStep %zu: ", view->steps);
    if (step->kind == sxcStepFlush) {
        printf("flush \"%s\" (order %zu)\n", step->device, step->order + 1);
        return;
    }
    if (step->kind == sxcStepZero) {
        printf("\"%s\" makes %s of zeros (order %zu)\n", step->device,
               sxcSizeText(step->bytes).text, step->order + 1);
        return;
    }
    printf("%s in %zu segment%s, ", sxcSizeText(step->bytes).text, step->segmentCount,
           step->segmentCount == 1 ? "" : "s");
    if (step->external)
        printf("offloaded to \"%s\"\n", step->device);
    else
        puts("on the host, by the embedded mover");
    if (step->reason && !step->external) {
        printf("  why: %s\n",
               strcmp(step->reason, view->lastReason) == 0 ? "as before" : step->reason);
        sxcFormat(view->lastReason, sizeof view->lastReason, "%s", step->reason);
    }
    size_t shown = all ? step->segmentCount : sxcMin(step->segmentCount, segmentsShown);
    char text[SXC_MESSAGE_SIZE];
    for (size_t i = 0; i < shown; i++)
        printf("  %s\n", sxcDescribeSegment(step, i, text, sizeof text));
    if (shown < step->segmentCount)
        printf("  and %zu more; --verbose shows them\n", step->segmentCount - shown);
}

/* Step by step, since a plan may have more than memory would hold. */
static void printJson(const SxcPlanView *view, const SxcStep *step)
{
    static const char *const kinds[] = {
        [sxcStepCopy] = "copy", [sxcStepFlush] = "flush", [sxcStepZero] = "zero"};
    json_t *object = json_object();
    bool copies = step->kind == sxcStepCopy;
    json_object_set_new(object, "kind", json_string(kinds[step->kind]));
    json_object_set_new(object, "order", sxcJsonCount(step->order + 1));
    json_object_set_new(object, copies ? "mover" : "device", sxcJsonText(step->device));
    if (step->kind != sxcStepFlush) {
        json_object_set_new(object, "offloaded", json_boolean(step->external));
        json_object_set_new(object, "bytes", sxcJsonCount(step->bytes));
        json_object_set_new(object, "segments", sxcJsonCount(copies ? step->segmentCount : 0));
        json_object_set_new(object, "reason", sxcJsonText(step->reason));
    }
    fputs(view->steps == 1 ? "{\"steps\": [" : ", ", stdout);
    json_dumpf(object, stdout, 0);
    json_decref(object);
}

bool sxcViewStep(SxcPlanView *view, const SxcStep *step)
{
    if (view->options->plan.dump && step->kind == sxcStepCopy && !dump(view, step))
        return false;
    view->steps++;
    if (view->options->json)
        printJson(view, step);
    else if (usesWords(view))
        printWords(view, step);
    return true;
}

void sxcEndView(const SxcPlanView *view, bool succeeded)
{
    if (view->options->json)
        fputs(view->steps ? "], " : "{\"steps\": [], ", stdout);
    else if (usesWords(view) && !view->options->plan.verbose && view->steps > stepsShown)
        printf("\nAnd %zu more steps; --verbose shows them.\n", view->steps - stepsShown);
    if (succeeded && view->options->plan.dump)
        removeOlderDumps(view);
}
