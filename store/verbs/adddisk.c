/* A disk joins the pool: its row comes first, then its label, and then its extents. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/number.h"
#include "base/sized.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/schema.h"
#include "store/objects/names.h"
#include "store/pool/signature.h"
#include "store/verbs/status.h"

typedef struct Joining {
    SxcWork *work;
    SxcNewDisk disk;
    SxcLink *link;
    SxcHandle *handle;
    uint64_t size;
    SxcLabel label;
    char signature[64];
} Joining;

static bool refuse(const Joining *joining, SxcStatus status, const char *cause)
{
    return sxcBlameDisk(joining->work, joining->link, 0, status, cause);
}

/* Links are left as they are, since those under /dev/disk outlast the names that they lead to. */
static bool findLastingUrl(const Joining *joining, char url[PATH_MAX])
{
    const char *given = joining->disk.url;
    const char *folder = joining->work->store->folder;
    char real[PATH_MAX];
    if (!sxcIsPath(given) || sxcStartsWith(given, "/dev/"))
        return sxcFormat(url, PATH_MAX, "%s", given);
    if (!realpath(given, real))
        return refuse(joining, sxcErrorNotReady, sxcErrnoText(errno));
    bool isInside = sxcStartsWith(real, folder) && real[strlen(folder)] == '/';
    return sxcFormat(url, PATH_MAX, "%s%s", isInside ? "." : "",
                     real + (isInside ? strlen(folder) : 0));
}

static bool checkPlace(const Joining *joining)
{
    char import[PATH_MAX];
    SxcFileIdentity file;
    char real[PATH_MAX];
    SxcWork *work = joining->work;
    if (!sxcIsPath(joining->disk.url) || sxcIdentifyFile(joining->disk.url, &file) != 0)
        return true;
    const char *path = file.exists ? realpath(joining->disk.url, real) : file.key;
    /* Opening the catalogue a second time would drop its locks. */
    return !path ||
           !(sxcStartsWith(path, sxcPathInStore(work->store, SXC_IMPORT_FOLDER "/", import)) ||
             sxcStartsWith(path, sxcPathInStore(work->store, SXC_CATALOGUE_FILE, import))) ||
           SXC_STOP(work, sxcErrorInvalid, "the store has another use for %s", joining->disk.url);
}

static bool checkSize(Joining *joining)
{
    const SxcStoreSettings *settings = &joining->work->settings;
    uint64_t least = sxcFirstExtent(settings) + settings->extent;
    char cause[200];
    joining->size = joining->handle->identity.blockCount * joining->handle->identity.blockSize;
    if (joining->disk.imageSize && joining->size != joining->disk.imageSize)
        return refuse(joining, sxcErrorInvalid,
                      sxcFormat(cause, sizeof cause,
                                "it exists, with %s; --size only creates an image",
                                sxcSizeText(joining->size).text));
    return joining->size >= least ||
           refuse(joining, sxcErrorInvalid,
                  sxcFormat(cause, sizeof cause, "it has %s, but its label and one extent need %s",
                            sxcSizeText(joining->size).text, sxcSizeText(least).text));
}

/* Sets the name that the store knows it by, if any. */
static SxcLabelState readLabel(Joining *joining, char name[sxcLongestWord + 1], bool *isOurs)
{
    SxcWork *work = joining->work;
    uint8_t block[sxcGrain] = {0};
    if (!joining->handle->missing)
        sxcReadLinked(work, joining->link, 0, 0, block, sizeof block, false);
    SxcLabelState state = sxcDecodeLabel(block, &joining->label);
    bool isHere = state == sxcLabelGood &&
                  memcmp(joining->label.store, work->settings.identity, sxcStoreIdentitySize) == 0;
    SXC_ROWS row = SXC_QUERY(work->sql, "SELECT name, extents FROM disks WHERE id = $1",
                             sxcNumber(isHere ? joining->label.disk : 0));
    *isOurs = row.count > 0;
    sxcFormat(name, sxcLongestWord + 1, "%s", sxcNumberAt(&row, 0, 1) ? sxcTextAt(&row, 0, 0) : "");
    return state;
}

static bool checkUnused(Joining *joining, bool hasLabel)
{
    SxcWork *work = joining->work;
    char cause[200];
    if (!joining->handle->missing &&
        !sxcFindSignature(work, joining->link, joining->signature, sizeof joining->signature))
        return false;
    if (hasLabel && !joining->signature[0])
        sxcFormat(joining->signature, sizeof joining->signature, "another sxc store");
    return !joining->signature[0] || sxcHasFlag(work, sxcStoreForce) ||
           refuse(joining, sxcErrorInUse,
                  sxcFormat(cause, sizeof cause,
                            "it bears the signature of %s; --force overwrites it",
                            joining->signature));
}

static void insertRow(Joining *joining, const char *url)
{
    SxcSql sql = joining->work->sql;
    const SxcNewDisk *disk = &joining->disk;
    char usual[24];
    sxcBeginTransaction(sql, sxcWriting);
    /* One that was cut short at this URL may be labelled; its label is overwritten next. */
    SXC_CHANGE(sql, "DELETE FROM disks WHERE extents = 0 AND name = $1", sxcText(disk->name));
    do {
        joining->label.disk = sxcTakeIds(sql, "disks", 1);
        sxcFormat(usual, sizeof usual, "d%" PRIu64, joining->label.disk);
    } while (!disk->name &&
             SXC_QUERY_NUMBER(sql, "SELECT id FROM disks WHERE name = $1", sxcText(usual)));
    SXC_CHANGE(sql, "INSERT INTO nodes (id, name) VALUES ($1, $2) ON CONFLICT DO NOTHING",
               sxcNumber(joining->label.disk), sxcText(disk->node));
    SXC_CHANGE(sql, "INSERT INTO tiers (id, name) VALUES ($1, $2) ON CONFLICT DO NOTHING",
               sxcNumber(joining->label.disk), sxcText(disk->tier));
    SXC_CHANGE(sql,
               "INSERT INTO disks (id, name, url, size, node, tier) VALUES ($1, $2, $3, $4, "
               "(SELECT id FROM nodes WHERE name = $5), (SELECT id FROM tiers WHERE name = $6))",
               sxcNumber(joining->label.disk), sxcText(disk->name ? disk->name : usual),
               sxcText(url), sxcNumber(joining->size), sxcText(disk->node), sxcText(disk->tier));
    sxcCommit(sql);
}

static bool makePrivate(const Joining *joining)
{
    struct stat status;
    const char *path = joining->handle->spec.url;
    if (!joining->handle->fileKey || joining->handle->isBlockDevice || stat(path, &status) != 0 ||
        !(status.st_mode & (S_IRWXG | S_IRWXO)))
        return true;
    if (!joining->handle->missing)
        sxcGiveNotice(joining->work, "private", "%s is now for its owner alone", path);
    return chmod(path, status.st_mode & S_IRWXU) == 0 ||
           refuse(joining, sxcErrorNotReady,
                  "other users can open it, and it cannot be made private");
}

static void join(Joining *joining)
{
    SxcWork *work = joining->work;
    const SxcStoreSettings *settings = &work->settings;
    char url[PATH_MAX];
    if (!sxcCreateMissing(&joining->link->registry, &work->error) || !makePrivate(joining) ||
        !findLastingUrl(joining, url))
        return;
    work->totals.started = true;
    uint64_t first = sxcFirstExtent(settings);
    joining->label = (SxcLabel){.firstExtent = first,
                                .extent = settings->extent,
                                .extents = (joining->size - first) / settings->extent};
    memcpy(joining->label.store, settings->identity, sxcStoreIdentitySize);
    insertRow(joining, url);
    uint8_t block[sxcGrain] = {0};
    sxcEncodeLabel(&joining->label, block);
    if (joining->signature[0])
        sxcWipeSignatures(work, joining->link);
    sxcWriteLinked(work, joining->link, 0, 0, block, sizeof block);
    sxcFlushLinked(work, joining->link, 0);
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_CHANGE(work->sql, "UPDATE disks SET extents = $2, pooled = $2 WHERE id = $1",
               sxcNumber(joining->label.disk), sxcNumber(joining->label.extents));
    sxcCommit(work->sql);
}

static void follow(Joining *joining, const char *name)
{
    SxcWork *work = joining->work;
    char url[PATH_MAX];
    if (!name[0]) {
        refuse(joining, sxcErrorInvalid, "its label is not that of a disk of this store");
    } else if (makePrivate(joining) && findLastingUrl(joining, url)) {
        sxcBeginTransaction(work->sql, sxcWriting);
        SXC_CHANGE(work->sql, "UPDATE disks SET url = $2 WHERE id = $1",
                   sxcNumber(joining->label.disk), sxcText(url));
        work->totals.started = sxcCommit(work->sql);
    }
}

static void consider(Joining *joining)
{
    SxcWork *work = joining->work;
    char name[sxcLongestWord + 1];
    char cause[SXC_MESSAGE_SIZE / 2];
    bool isOurs;
    SxcLabelState state = readLabel(joining, name, &isOurs);
    if (sxcHasFlag(work, sxcStoreMoved))
        follow(joining, name);
    else if (name[0])
        refuse(joining, sxcErrorExists,
               sxcFormat(cause, sizeof cause,
                         "it is this store's disk \"%s\", or a copy of it; if its URL has changed, "
                         "--moved says so",
                         name));
    else if (SXC_QUERY_NUMBER(work->sql, "SELECT id FROM disks WHERE name = $1 AND extents > 0",
                              sxcText(joining->disk.name)))
        sxcStopWork(work, sxcErrorExists, "there is a disk \"%s\" already", joining->disk.name);
    else if (sxcIsWell(work) && checkUnused(joining, state != sxcLabelAbsent && !isOurs))
        join(joining);
}

static bool readDisk(SxcWork *work, const SxcNewDisk *given, SxcNewDisk *disk)
{
    if (!sxcReadSized(given, disk, sizeof *disk, "SxcNewDisk", &work->error))
        return false;
    disk->node = disk->node ? disk->node : "local";
    disk->tier = disk->tier ? disk->tier : "disk";
    return (disk->url || SXC_STOP(work, sxcErrorInvalid, "the disk has no URL")) &&
           sxcCheckWord(work, "node", disk->node) && sxcCheckWord(work, "tier", disk->tier) &&
           (!disk->name || sxcCheckWord(work, "disk", disk->name));
}

SxcStatus sxcStoreAddDisk(SxcStore *store, const SxcNewDisk *disk, const SxcStoreCall *call)
{
    SxcWork work;
    Joining joining = {.work = &work};
    if (!sxcStartWork(&work, store, call) || !readDisk(&work, disk, &joining.disk) ||
        !checkPlace(&joining))
        return sxcEndWork(&work);
    int lock = sxcLock(&work, sxcLockRole, sxcRoleLabeller);
    SxcDeviceSpec spec = {
        .kind = sxcDeviceDisk, .url = joining.disk.url, .imageSize = joining.disk.imageSize};
    joining.link = sxcOpenStranger(&work, spec, sxcHasFlag(&work, sxcStoreForce));
    joining.handle = joining.link ? joining.link->registry.handles : NULL;
    if (joining.handle && checkSize(&joining))
        consider(&joining);
    sxcCloseLink(joining.link);
    sxcUnlock(&lock);
    work.error.device = SXC_NONE;
    if (sxcIsWell(&work))
        sxcShowDisks(&work, joining.label.disk);
    return sxcEndWork(&work);
}
