#include "store/catalogue/deferreduses.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/durable.h"
#include "base/file.h"
#include "scsi/iscsi.h"
#include "store/db/query.h"

#define NAME_START "1."

typedef struct Name {
    char text[48];
} Name;

static Name nameOf(SxcDeferredUse use)
{
    Name name;
    sxcFormat(name.text, sizeof name.text, NAME_START "%" PRIu64 ".%" PRIu64, use.object, use.time);
    return name;
}

/* False for any other file. */
static bool parseName(const char *text, SxcDeferredUse *use)
{
    char *end;
    if (strncmp(text, NAME_START, strlen(NAME_START)) != 0)
        return false;
    use->object = strtoull(text + strlen(NAME_START), &end, 10);
    use->time = *end ? strtoull(end + 1, NULL, 10) : 0;
    return use->object <= INT64_MAX && strcmp(nameOf(*use).text, text) == 0;
}

static char *pathOf(const SxcWork *work, SxcDeferredUse use, char path[PATH_MAX])
{
    return sxcFormat(path, PATH_MAX, "%s/" SXC_USES_FOLDER "/%s", work->store->folder,
                     nameOf(use).text);
}

/* Returns 0 or an errno value. */
static int makeFile(const SxcWork *work, SxcDeferredUse use, bool isDurable)
{
    char folder[PATH_MAX];
    char path[PATH_MAX];
    if (mkdir(sxcPathInStore(work->store, SXC_USES_FOLDER, folder), 0700) != 0 && errno != EEXIST)
        return errno;
    if (mknod(pathOf(work, use, path), S_IFREG | 0600, 0) != 0 && errno != EEXIST)
        return errno;
    if (!isDurable)
        return 0;
    int problem = sxcSyncFolderOf(path);
    return problem ? problem : sxcSyncFolderOf(folder);
}

bool sxcDeferUse(SxcWork *work, uint64_t object, uint64_t time, bool isDurable)
{
    if (sxcIsShared(work->sql.catalogue)) {
        /* As a query, it does not wait for its turn to write. */
        SXC_QUERY_NUMBER(work->sql,
                         "INSERT INTO deferred_uses (id, object, time) VALUES ($1, $2, $3) "
                         "ON CONFLICT DO NOTHING RETURNING id",
                         sxcNumber(sxcRandomSession() | 1), sxcNumber(object), sxcNumber(time));
        return sxcIsWell(work);
    }
    int problem = makeFile(work, (SxcDeferredUse){object, time, 0}, isDurable);
    if (problem)
        sxcStopWork(work, sxcErrorIo, "cannot write in %s: %s", work->store->folder,
                    sxcErrnoText(problem));
    return sxcIsWell(work);
}

static void addUse(SxcWork *work, SxcDeferredUses *uses, SxcDeferredUse use)
{
    if (!SXC_PUSH(uses, use))
        (void)SXC_STOP_FOR_MEMORY(work);
}

/* Returns 0 or an errno value. */
static int addFiles(SxcWork *work, const char *folder, SxcDeferredUses *uses)
{
    DIR *listing = opendir(folder);
    if (!listing)
        return errno == ENOENT ? 0 : errno;
    int problem = 0;
    while (uses->count < sxcPageRows && sxcIsWell(work)) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        SxcDeferredUse use = {0};
        if (!entry) {
            problem = errno;
            break;
        }
        if (parseName(entry->d_name, &use))
            addUse(work, uses, use);
    }
    closedir(listing);
    return problem;
}

static void readUse(SxcRow *row, void *item)
{
    SxcDeferredUse *use = item;
    use->object = sxcNextNumber(row);
    use->time = sxcNextNumber(row);
    use->row = sxcNextNumber(row);
}

typedef SXC_LIST(SxcDeferredUse) Rows;

SxcDeferredUses sxcFetchDeferredUses(SxcWork *work)
{
    char folder[PATH_MAX];
    SxcDeferredUses uses = {0};
    int problem = addFiles(work, sxcPathInStore(work->store, SXC_USES_FOLDER, folder), &uses);
    if (problem)
        sxcStopWork(work, sxcErrorIo, "cannot read %s: %s", folder, sxcErrnoText(problem));
    SXC_SCOPED Rows rows = SXC_QUERY_LIST(work->sql, Rows, readUse,
                                          "SELECT object, time, id FROM deferred_uses LIMIT $1",
                                          sxcNumber(sxcPageRows));
    for (size_t i = 0; i < rows.count; i++)
        addUse(work, &uses, rows.items[i]);
    return uses;
}

bool sxcCommitDeferredUses(SxcWork *work, const SxcDeferredUses *uses)
{
    for (size_t i = 0; i < uses->count; i++) {
        if (uses->items[i].row)
            SXC_CHANGE(work->sql, "DELETE FROM deferred_uses WHERE id = $1",
                       sxcNumber(uses->items[i].row));
    }
    sxcCommit(work->sql);
    for (size_t i = 0; i < uses->count && sxcIsWell(work); i++) {
        char path[PATH_MAX];
        if (uses->items[i].row || unlink(pathOf(work, uses->items[i], path)) == 0)
            continue;
        if (errno != ENOENT)
            sxcStopWork(work, sxcErrorIo, "cannot remove %s: %s", path, sxcErrnoText(errno));
    }
    return sxcIsWell(work);
}
