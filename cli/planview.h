/* Shows a plan's steps as they come: in words, as JSON, and as files of parameter lists. */
#ifndef SXC_CLI_PLANVIEW_H
#define SXC_CLI_PLANVIEW_H

#include "base/error.h"
#include "cli/options.h"

typedef struct SxcPlanView {
    const SxcOptions *options;
    size_t steps; /* with --json, a list of them has been opened unless this is 0 */
    size_t dumped;
    char lastReason[SXC_MESSAGE_SIZE];
    SxcError error;
} SxcPlanView;

/* Describes a device, before the steps. */
void sxcViewDevice(const SxcPlanView *view, const SxcDeviceInfo *device);

/* Shows and dumps the next step. False with the view's error set. */
bool sxcViewStep(SxcPlanView *view, const SxcStep *step);

/* Ends the list of steps. With --json, leaves the object open for its other keys. */
void sxcEndView(const SxcPlanView *view, bool succeeded);

#endif
