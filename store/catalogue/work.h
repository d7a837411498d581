/* An open store, and one call on it. */
#ifndef SXC_STORE_CATALOGUE_WORK_H
#define SXC_STORE_CATALOGUE_WORK_H

#include <limits.h>
#include <sxc/store.h>

#include "base/arithmetic.h"
#include "base/fallbacks.h"
#include "base/vector.h"
#include "store/catalogue/settings.h"

#define SXC_CATALOGUE_FILE "catalogue.db"
#define SXC_POINTER_FILE "catalogue.url"
#define SXC_LOCKS_FILE "locks"
#define SXC_IMPORT_FOLDER "import"
#define SXC_USES_FOLDER "uses"

typedef struct SxcOpenDisks SxcOpenDisks;

struct SxcStore {
    char *folder; /* absolute */
    SxcCatalogue *catalogue;
    int locks;
    SxcOpenDisks *openDisks; /* for reading */
    unsigned calls;          /* under way: a callback may make another */
    bool isCurrent;          /* its catalogue was found to be no old copy */
    bool wasRebuilt;         /* a label has shown that another catalogue took over */
};

/* Its error sticks, as in sql.h: the first one stands, and each bool is false while it is set. */
typedef struct SxcWork {
    SxcStore *store;
    SxcSql sql;
    SxcError error;
    SxcStoreCall call;
    SxcStoreSettings settings;
    SxcResult totals;
    SxcStoreCounts counts;
    SxcProgress progress;
    uint64_t time;         /* by which policies go; 0 for the clock's */
    uint64_t ledgerDigest; /* of the end that this call last saw on every ledger disk, or wrote */
    uint64_t waitedInVain; /* milliseconds, for the writer that this call last met */
    SxcFallbacks fallbacks;
} SxcWork;

/* Every start has its end, whatever it gives. The first is for a call that has no store yet. */
bool sxcStartCall(SxcWork *work, const SxcStoreCall *call);
bool sxcStartWork(SxcWork *work, SxcStore *store, const SxcStoreCall *call);
SxcStatus sxcEndWork(SxcWork *work);

/* For a call that changes something, and has no dry run. False if one is asked for. */
bool sxcRefuseDryRun(SxcWork *work);

static inline bool sxcIsWell(const SxcWork *work)
{
    return work->error.status == sxcOk;
}

#define SXC_STOP(...) (sxcStopWork(__VA_ARGS__), false)
#define SXC_STOP_FOR_MEMORY(work) SXC_STOP(work, sxcErrorResources, "out of memory")
void sxcStopWork(SxcWork *work, SxcStatus status, const char *format, ...) SXC_PRINTF(3);

/* The same, with the way out that the caller has. */
#define SXC_STOP_WITH(...) (sxcStopWithRemedy(__VA_ARGS__), false)
void sxcStopWithRemedy(SxcWork *work, SxcRemedy remedy, SxcStatus status, const char *format, ...)
    SXC_PRINTF(4);

/* Stops it with a failure that was met apart from it, unless that is none. Whether it goes on. */
bool sxcStopForCause(SxcWork *work, const SxcError *cause);

/*
 * For the border of a whole job, such as one file of a tree, and for cleaning up: between these
 * two, work goes on as if nothing had failed. An earlier error then stands again. A device that may
 * fail is opened as optional instead.
 */
SxcError sxcSetErrorAside(SxcWork *work);
bool sxcRestoreError(SxcWork *work, const SxcError *earlier);

typedef struct SxcAside {
    SxcStoreCall call;
    SxcProgress progress;
    bool started;
} SxcAside;

/* What is done between these two is not the caller's progress, nor a change that it asked for. */
SxcAside sxcBeginAside(SxcWork *work);
void sxcEndAside(SxcWork *work, const SxcAside *aside);

/* For a reader, what it would like to write. In milliseconds. */
typedef enum SxcReadersWait {
    sxcPatienceForUse = 100,
    sxcPatienceForRepair = 2000 /* and for a recall */
} SxcReadersWait;

/*
 * Between these two, a wait for another writer fails with sxcErrorInUse after that time; or at
 * once, if the call has waited as long in vain before. The second comes before that error is set
 * aside.
 */
void sxcLimitWaiting(SxcWork *work, SxcReadersWait patience);
void sxcEndWaitingLimit(SxcWork *work, SxcReadersWait patience);

/* Asks the caller. */
bool sxcMayGoOn(SxcWork *work);

void sxcGiveNotice(const SxcWork *work, const char *code, const char *format, ...) SXC_PRINTF(3);
void sxcCountProgress(SxcWork *work, uint64_t moreBytes);
void sxcAddFallback(SxcWork *work, const SxcFallback *fallback);

static inline bool sxcHasFlag(const SxcWork *work, uint64_t flag)
{
    return work->call.flags & flag;
}

/* Seconds since 1970. */
uint64_t sxcNow(void);

/* The path of one of the store's own files. Returns path. */
char *sxcPathInStore(const SxcStore *store, const char *name, char path[PATH_MAX]);

#endif
