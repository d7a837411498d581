#include "media/wait.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"

enum {
    /* A target takes a moment to notice that a holder was killed. */
    graceMilliseconds = 200,
    firstPause = 10,
    longestPause = 1000
};

bool sxcRetryWhileInUse(const SxcPatience *patience,
                        bool (*attempt)(void *context, SxcError *error), void *context,
                        SxcError *error)
{
    uint64_t allowed = sxcMax(sxcMin(patience->seconds, UINT32_MAX) * 1000, graceMilliseconds);
    uint64_t deadline = sxcMilliseconds() + allowed;
    for (uint64_t pause = firstPause;; pause = sxcMin(2 * pause, longestPause)) {
        SxcError failure = SXC_NO_ERROR;
        if (attempt(context, &failure))
            return true;
        uint64_t now = sxcMilliseconds();
        if (failure.remedy != sxcRemedyWait || now >= deadline) {
            *error = failure;
            return false;
        }
        if (pause == firstPause && patience->seconds > 0)
            sxcGiveDeviceNotice(patience, "waiting", "waiting up to %" PRIu64 " s: %s",
                                patience->seconds, failure.message);
        /* Uneven pauses keep two who wait from colliding every time. */
        uint64_t uneven = pause / 2 + sxcRandomSession() % (pause / 2);
        if (!sxcPause(patience, sxcMin(uneven, deadline - now)))
            return SXC_FAIL(error, sxcErrorCancelled, "cancelled");
    }
}

typedef struct Discovery {
    SxcRegistry *registry;
    const SxcHandle *unopened;
} Discovery;

static bool tryToDiscover(void *context, SxcError *error)
{
    const Discovery *discovery = context;
    SxcRegistry *registry = discovery->registry;
    for (size_t i = 0; i < registry->count; i++) {
        sxcCloseHandle(&registry->handles[i]);
        registry->handles[i] = discovery->unopened[i];
    }
    if (sxcDiscover(registry, error))
        return true;
    sxcLetDevicesGo(registry);
    return false;
}

bool sxcDiscoverPatiently(SxcRegistry *registry, SxcError *error)
{
    SxcHandle *unopened = sxcAllocate(registry->count, sizeof *unopened);
    if (!unopened)
        return SXC_NO_MEMORY(error);
    memcpy(unopened, registry->handles, registry->count * sizeof *unopened);
    Discovery discovery = {registry, unopened};
    bool isOpen = sxcRetryWhileInUse(&registry->patience, tryToDiscover, &discovery, error);
    free(unopened);
    return isOpen;
}
