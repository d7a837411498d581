#include "store/catalogue/work.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/sized.h"
#include "store/catalogue/forwarding.h"
#include "store/db/postgres.h"

enum {
    knownFlags = 2 * sxcStoreReadOnly - 1
};

bool sxcStartCall(SxcWork *work, const SxcStoreCall *call)
{
    *work = (SxcWork){.error = SXC_NO_ERROR, .sql.error = &work->error};
    if (call && !sxcReadSized(call, &work->call, sizeof work->call, "SxcStoreCall", &work->error))
        return false;
    if (work->call.flags > knownFlags)
        return SXC_STOP(work, sxcErrorInvalid,
                        "the call has flags that this release of the library lacks");
    return true;
}

bool sxcStartWork(SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    if (!sxcStartCall(work, call))
        return false;
    if (!store)
        return SXC_STOP(work, sxcErrorInvalid, "the store is NULL");
    work->store = store;
    work->sql.catalogue = store->catalogue;
    sxcSetPatience(store->catalogue, work->call.isCancelled, work->call.context);
    sxcFetchSettings(work->sql, &work->settings);
    /* An outer call would go on as if it still had its locks, so only the outermost reconnects. */
    bool isOutermost = store->calls++ == 0;
    if (isOutermost && !sxcIsWell(work) && sxcConnectAgain(work->sql)) {
        store->isCurrent = false;
        sxcFetchSettings(work->sql, &work->settings);
    }
    if (!sxcIsWell(work) && sxcHasForwarding((SxcSql){store->catalogue, &SXC_NO_ERROR}))
        sxcSetError(&work->error, sxcErrorNotReady,
                    "the catalogue has been moved; open the store again");
    sxcSetLease(work->sql, work->settings.lease);
    return sxcIsWell(work);
}

bool sxcRefuseDryRun(SxcWork *work)
{
    if (sxcHasFlag(work, sxcStoreDryRun))
        sxcStopWork(work, sxcErrorInvalid, "this call changes something, and has no dry run");
    return sxcIsWell(work);
}

SxcStatus sxcEndWork(SxcWork *work)
{
    const SxcStoreCall *call = &work->call;
    if (work->store) {
        work->store->calls--;
        sxcSetPatience(work->store->catalogue, NULL, NULL);
    }
    sxcReportFallbacks(&work->fallbacks, &work->totals, call->onFallback, call->context);
    if (call->counts) {
        work->counts.size = call->counts->size;
        memcpy(call->counts, &work->counts, sxcMin(call->counts->size, sizeof work->counts));
    }
    return sxcPublishResult(&work->totals, &work->error, call->result);
}

static void stop(SxcWork *work, SxcRemedy remedy, SxcStatus status, const char *format,
                 va_list arguments)
{
    char text[4 * SXC_MESSAGE_SIZE];
    if (!sxcIsWell(work))
        return;
    vsnprintf(text, sizeof text, format, arguments);
    (void)SXC_FAIL_WITH(&work->error, remedy, status, "%s", text);
}

void sxcStopWork(SxcWork *work, SxcStatus status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    stop(work, sxcRemedyNone, status, format, arguments);
    va_end(arguments);
}

void sxcStopWithRemedy(SxcWork *work, SxcRemedy remedy, SxcStatus status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    stop(work, remedy, status, format, arguments);
    va_end(arguments);
}

bool sxcStopForCause(SxcWork *work, const SxcError *cause)
{
    if (sxcIsWell(work))
        work->error = *cause;
    return sxcIsWell(work);
}

SxcError sxcSetErrorAside(SxcWork *work)
{
    SxcError earlier = work->error;
    work->error = SXC_NO_ERROR;
    return earlier;
}

bool sxcRestoreError(SxcWork *work, const SxcError *earlier)
{
    if (earlier->status != sxcOk)
        work->error = *earlier;
    return sxcIsWell(work);
}

SxcAside sxcBeginAside(SxcWork *work)
{
    SxcAside aside = {work->call, work->progress, work->totals.started};
    work->call.onProgress = NULL;
    return aside;
}

void sxcEndAside(SxcWork *work, const SxcAside *aside)
{
    work->call = aside->call;
    work->progress = aside->progress;
    work->totals.started = aside->started;
}

void sxcLimitWaiting(SxcWork *work, SxcReadersWait patience)
{
    sxcSetLongestWait(work->sql.catalogue, work->waitedInVain < patience ? patience : 0);
}

void sxcEndWaitingLimit(SxcWork *work, SxcReadersWait patience)
{
    bool wasInVain = work->error.status == sxcErrorInUse;
    work->waitedInVain = wasInVain ? sxcMax(work->waitedInVain, patience) : 0;
    sxcSetLongestWait(work->sql.catalogue, sxcUsualWait);
}

bool sxcMayGoOn(SxcWork *work)
{
    if (!sxcIsWell(work))
        return false;
    if (work->call.isCancelled && work->call.isCancelled(work->call.context))
        return SXC_STOP(work, sxcErrorCancelled, "cancelled");
    return true;
}

void sxcGiveNotice(const SxcWork *work, const char *code, const char *format, ...)
{
    char text[2 * PATH_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (work->call.onNotice)
        work->call.onNotice(work->call.context, &(SxcStoreNotice){code, text});
}

void sxcCountProgress(SxcWork *work, uint64_t moreBytes)
{
    SxcProgress *progress = &work->progress;
    progress->doneBytes += moreBytes;
    if (progress->totalBytes)
        progress->totalBytes = sxcMax(progress->totalBytes, progress->doneBytes);
    if (work->call.onProgress)
        work->call.onProgress(work->call.context, progress);
}

void sxcAddFallback(SxcWork *work, const SxcFallback *fallback)
{
    (void)sxcTallyFallback(&work->fallbacks, fallback); /* the counts are right without it */
}

uint64_t sxcNow(void)
{
    return (uint64_t)time(NULL);
}

char *sxcPathInStore(const SxcStore *store, const char *name, char path[PATH_MAX])
{
    return sxcFormat(path, PATH_MAX, "%s/%s", store->folder, name);
}
