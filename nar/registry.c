#include "nar/registry.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "nar/kernel.h"
#include "nar/local.h"
#include "scsi/quirks.h"

/* ".invalid" is reserved, so the name can be nobody else's. */
static const char defaultInitiator[] = "iqn.2026-12.invalid.sxc:agent";

SxcDevice *sxcConnectIscsi(void *context, const SxcCall *call, SxcIscsiAddress *address,
                           SxcError *error)
{
    (void)context;
    if (sxcStartsWith(call->url, SXC_ISCSI_SCHEME))
        return sxcOpenIscsi(call, address, error);
    sxcSetError(error, sxcErrorInvalid,
                "unknown kind of URL: write iscsi://host/iqn/lun, site:NAME or a path");
    return NULL;
}

char *sxcDescribeHandle(const SxcHandle *handle, char *text, size_t size)
{
    if (handle->shownUrl.text[0] && strcmp(handle->name, handle->shownUrl.text) != 0)
        return sxcFormat(text, size, "\"%s\" (%s)", handle->name, handle->shownUrl.text);
    return sxcFormat(text, size, "%s", handle->name);
}

static bool addHandleContext(const SxcHandle *handle, SxcError *error)
{
    char name[SXC_MESSAGE_SIZE / 2];
    sxcPrefixError(error, "%s", sxcDescribeHandle(handle, name, sizeof name));
    return false;
}

bool sxcAddDeviceContext(const SxcRegistry *registry, size_t index, SxcError *error)
{
    error->device = index;
    return addHandleContext(&registry->handles[index], error);
}

bool sxcDeviceCommandFailed(const SxcRegistry *registry, size_t index, const SxcTask *task,
                            const char *action, SxcError *error)
{
    sxcTaskFailed(task, action, error);
    return sxcAddDeviceContext(registry, index, error);
}

static const char *kindName(SxcDeviceKind kind)
{
    return kind == sxcDeviceTape ? "tape" : "disk";
}

static bool checkKind(SxcDeviceKind stated, SxcDeviceKind real, SxcError *error)
{
    return stated == sxcDeviceAny || real == sxcDeviceAny || stated == real ||
           SXC_FAIL(error, sxcErrorInvalid, "it is a %s, not a %s", kindName(real),
                    kindName(stated));
}

static bool checkBlockSize(uint64_t stated, uint64_t real, SxcError *error)
{
    return !stated || !real || stated == real ||
           SXC_FAIL(error, sxcErrorInvalid,
                    "block-size is %" PRIu64 ", but its blocks have %" PRIu64 " bytes", stated,
                    real);
}

static bool checkGeometry(uint64_t blockSize, uint64_t blockCount, SxcError *error)
{
    uint64_t size;
    if (blockSize == 0 || blockSize > SXC_MAX_BLOCK_SIZE)
        return SXC_FAIL(error, sxcErrorLimit,
                        "a block-size of %" PRIu64 " is outside the limits of 1 and %d", blockSize,
                        SXC_MAX_BLOCK_SIZE);
    return (sxcMultiply(blockSize, blockCount, &size) && size <= SXC_MAX_DISK_BYTES) ||
           SXC_FAIL(error, sxcErrorLimit, "its size is past the limit of 8 PiB");
}

static bool lookUp(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    SxcDeviceSpec *spec = &handle->spec;
    handle->shownUrl = sxcShownUrl(spec->url ? spec->url : "");
    handle->name = spec->name ? spec->name : handle->shownUrl.text;
    if (spec->url && !sxcStartsWith(spec->url, SXC_SITE_SCHEME))
        return spec->url[0] || SXC_FAIL(error, sxcErrorInvalid, "the URL is empty");

    const SxcDeviceSpec *entry = sxcFindInSite(
        &registry->site, spec->url ? spec->url + strlen(SXC_SITE_SCHEME) : handle->name, error);
    if (!entry || !checkKind(spec->kind, entry->kind, error) ||
        !checkBlockSize(spec->blockSize, entry->blockSize, error))
        return false;
    handle->name = spec->name ? spec->name : entry->name;
    handle->shownUrl = sxcShownUrl(entry->url);
    spec->url = entry->url;
    spec->kind = entry->kind ? entry->kind : spec->kind;
    spec->blockSize = sxcMax(spec->blockSize, entry->blockSize);
    spec->capacity = entry->capacity ? entry->capacity : spec->capacity;
    spec->imageSize = entry->imageSize ? entry->imageSize : spec->imageSize;
    return true;
}

static bool logIn(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    const char *initiator = registry->initiator ? registry->initiator : registry->site.initiator;
    uint64_t session =
        registry->session >> 16 << 16 | (uint16_t)(registry->session + handle->sessionOffset);
    SxcCall call = {handle->spec.url, initiator ? initiator : defaultInitiator, session,
                    registry->timeouts.quick};
    handle->device = registry->connect(registry->connectContext, &call, &handle->address, error);
    return handle->device && sxcIdentifyHandle(registry, handle, error);
}

static bool connectTo(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    if (!(handle->isScsiNode ? sxcOpenScsiNode : logIn)(registry, handle, error)) {
        sxcCloseDevice(handle->device);
        handle->device = NULL;
        return false;
    }
    if (!sxcIsTape(&handle->identity))
        return true;
    handle->device = sxcApplyDriveTimes(handle->device, &handle->identity, &registry->timeouts);
    if (handle->device)
        handle->device = sxcApplyDriveQuirks(handle->device, &handle->identity);
    return handle->device || SXC_NO_MEMORY(error);
}

static bool openMover(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    handle->isOnlyMover = true;
    if (!lookUp(registry, handle, error))
        return false;
    if (sxcIsPath(handle->spec.url)) {
        if (!sxcFindScsiNode(handle, error))
            return false;
        if (!handle->isScsiNode)
            return SXC_FAIL(error, sxcErrorInvalid, "it is neither an iSCSI URL nor a SCSI device");
    }
    return connectTo(registry, handle, error);
}

bool sxcDiscoverMover(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    return openMover(registry, handle, error) || addHandleContext(handle, error);
}

static bool isAlike(const SxcIdentity *a, const SxcIdentity *b)
{
    return a->peripheral == b->peripheral && a->blockSize == b->blockSize &&
           a->blockCount == b->blockCount;
}

bool sxcReconnect(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    SxcIdentity known = handle->identity;
    sxcCloseDevice(handle->device);
    handle->device = NULL;
    bool good = connectTo(registry, handle, error);
    const SxcIdentity *found = &handle->identity;
    if (good &&
        (!isAlike(&known, found) ||
         (known.designator.length && !sxcSameDesignator(&known.designator, &found->designator)))) {
        sxcCloseDevice(handle->device);
        handle->device = NULL;
        good = SXC_FAIL(error, sxcErrorInvalid, "its designator or size has changed");
    }
    handle->identity = known;
    return good || addHandleContext(handle, error);
}

/* A new string: the URL with another LUN. NULL when memory runs out. */
static char *withLun(const char *url, unsigned lun)
{
    const char *host = sxcCredentialsEnd(url) ? sxcCredentialsEnd(url) : url;
    const char *options = host + strcspn(host, "?");
    const char *slash = memrchr(host, '/', (size_t)(options - host));
    char *other;
    return slash && asprintf(&other, "%.*s/%u%s", (int)(slash - url), url, lun, options) >= 0
               ? other
               : NULL;
}

bool sxcReachByRouter(const SxcRegistry *registry, SxcHandle *handle, const SxcHandle *router)
{
    uint8_t luns[8 + 8 * 256];
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbReportLuns, 0, 0, sizeof luns}, luns, sizeof luns,
                   registry->timeouts.quick);
    if (router->isScsiNode || handle->otherUrl || !sxcExecute(router->device, &task))
        return false;
    for (size_t at = 8; at + 8 <= task.transferred; at += 8) {
        char *url = withLun(router->spec.url, sxcGet16(luns + at) & 0x3FFFU);
        /* Its own offset may be in use at that target, by the session that it has now. Like a
         * mover, the drive has to be found even while another holds it. */
        SxcHandle other = {.spec.url = url,
                           .name = router->name,
                           .isOnlyMover = true,
                           .sessionOffset = handle->sessionOffset | 0x8000};
        SxcError ignored = SXC_NO_ERROR;
        if (url && connectTo(registry, &other, &ignored) &&
            sxcSameDesignator(&other.identity.designator, &handle->identity.designator)) {
            sxcCloseDevice(handle->device);
            handle->device = other.device;
            handle->address = other.address;
            handle->sessionOffset = other.sessionOffset;
            handle->isScsiNode = false;
            /* The router's block limit allows for its own adapter. */
            if (other.identity.maxRecordBytes)
                handle->identity.maxRecordBytes = other.identity.maxRecordBytes;
            handle->identity.maxCommandBytes = 0;
            handle->spec.url = handle->otherUrl = url;
            return true;
        }
        sxcCloseDevice(other.device);
        free(url);
    }
    return false;
}

static bool find(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    if (!lookUp(registry, handle, error) ||
        !checkGeometry(handle->spec.blockSize ? handle->spec.blockSize : 1, 0, error) ||
        !checkGeometry(1, handle->spec.imageSize, error))
        return false;
    return !sxcIsPath(handle->spec.url) ||
           (sxcFindScsiNode(handle, error) && (handle->isScsiNode || sxcFindLocal(handle, error)));
}

/* The nodes of one device are opened once, by the first, since opening keeps others out. */
static bool identifyReal(SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    for (const SxcHandle *other = registry->handles;
         handle->isScsiNode && other < registry->handles + registry->count; other++) {
        if (!other->isScsiNode || strcmp(other->address.targetLun, handle->address.targetLun) != 0)
            continue;
        if (other < handle) {
            handle->identity = other->identity;
            return true;
        }
        handle->written |= other->written;
    }
    return connectTo(registry, handle, error);
}

/* tgt numbers its LUNs alike on every host, unless it is told otherwise. */
bool sxcHasUniqueDesignator(const SxcHandle *handle)
{
    return handle->identity.designator.length > 0 && strcmp(handle->identity.vendor, "IET") != 0;
}

/*
 * Names that may be one device share a medium, so that they are ordered as one. Only those that
 * surely are also share a path: a cloned target repeats its designators, and reading it through the
 * original would give the wrong bytes. So would a mover, which goes by designator.
 */
static void relateRemote(SxcHandle *earlier, SxcHandle *handle)
{
    const SxcIdentity *a = &earlier->identity;
    const SxcIdentity *b = &handle->identity;
    bool sameLun = strcmp(earlier->address.targetLun, handle->address.targetLun) == 0;
    bool samePath = sameLun && strcmp(earlier->address.portal, handle->address.portal) == 0;
    bool sameName = sxcSameDesignator(&a->designator, &b->designator) ||
                    (sameLun && !a->designator.length && !b->designator.length);
    if (!samePath && !sameName)
        return;
    bool alike = isAlike(a, b);
    if (alike)
        handle->medium = earlier->medium;
    if (alike && samePath)
        handle->path = earlier->path;
    else
        earlier->sharesDesignator = handle->sharesDesignator = true;
}

static bool relateLocal(const SxcHandle *earlier, SxcHandle *handle, SxcError *error)
{
    if (strcmp(earlier->fileKey, handle->fileKey) != 0)
        return true;
    if (earlier->spec.kind != handle->spec.kind)
        return SXC_FAIL(error, sxcErrorInvalid, "it is the same file as the %s \"%s\"",
                        kindName(earlier->spec.kind), earlier->name);
    handle->medium = earlier->medium;
    if (handle->isBlockDevice || handle->spec.kind == sxcDeviceTape ||
        (earlier->spec.blockSize == handle->spec.blockSize &&
         earlier->spec.flags == handle->spec.flags))
        handle->path = earlier->path;
    return true;
}

static bool relate(SxcRegistry *registry, size_t index, SxcError *error)
{
    SxcHandle *handle = &registry->handles[index];
    handle->path = handle->medium = (uint16_t)index;
    for (size_t i = 0; i < index; i++) {
        SxcHandle *earlier = &registry->handles[i];
        if (!earlier->fileKey && !handle->fileKey)
            relateRemote(earlier, handle);
        else if (earlier->fileKey && handle->fileKey && !relateLocal(earlier, handle, error))
            return false;
    }
    SxcHandle *medium = &registry->handles[handle->medium];
    registry->handles[handle->path].written |= handle->written;
    medium->spec.imageSize = sxcMax(medium->spec.imageSize, handle->spec.imageSize);
    return true;
}

static bool checkNotNested(const SxcRegistry *registry, const SxcHandle *handle, SxcError *error)
{
    const SxcExtent *a = &handle->extent;
    for (const SxcHandle *earlier = registry->handles; a->root && earlier < handle; earlier++) {
        const SxcExtent *b = &earlier->extent;
        if (!b->root || earlier->medium == handle->medium || strcmp(a->root, b->root) != 0)
            continue;
        bool overlaps = a->start < b->start + b->length && b->start < a->start + a->length;
        if (overlaps && (earlier->written || handle->written))
            return SXC_FAIL(error, sxcErrorInvalid,
                            "it shares bytes with \"%s\", as a partition or loop device does; name "
                            "only one of them",
                            earlier->name);
    }
    return true;
}

bool sxcIsServedAs(const SxcHandle *one, const SxcHandle *other)
{
    return !one->fileKey != !other->fileKey &&
           sxcSameDesignator(&one->identity.designator, &other->identity.designator);
}

static bool checkNotServed(const SxcRegistry *registry, const SxcHandle *handle, SxcError *error)
{
    for (const SxcHandle *earlier = registry->handles; earlier < handle; earlier++) {
        if ((earlier->written || handle->written) && sxcIsServedAs(earlier, handle))
            return SXC_FAIL_WITH(
                error, sxcRemedyNameOnce, sxcErrorInvalid,
                "it is the same device as \"%s\", by way of a mover; name only one of them",
                earlier->name);
    }
    return true;
}

static bool settle(SxcRegistry *registry, size_t index, SxcError *error)
{
    SxcHandle *handle = &registry->handles[index];
    const SxcIdentity *identity = &handle->identity;
    handle->spec.imageSize = registry->handles[handle->medium].spec.imageSize;
    if (handle->path != index) {
        sxcCloseDevice(handle->device);
        handle->device = NULL;
        handle->identity = registry->handles[handle->path].identity;
    } else if ((handle->fileKey && !sxcOpenLocal(registry, handle, error)) ||
               !checkNotNested(registry, handle, error) ||
               !checkNotServed(registry, handle, error)) {
        return false;
    }
    if (handle->spec.capacity && !(handle->fileKey && sxcIsTape(identity)))
        return SXC_FAIL(error, sxcErrorInvalid, "only a tape image can be given a capacity");
    if (sxcIsTape(identity))
        return checkKind(handle->spec.kind, sxcDeviceTape, error);
    return checkKind(handle->spec.kind, sxcDeviceDisk, error) &&
           checkBlockSize(handle->spec.blockSize, identity->blockSize, error) &&
           checkGeometry(identity->blockSize, identity->blockCount, error);
}

bool sxcStartRegistry(SxcRegistry *registry, const SxcCommand *settings, size_t count,
                      SxcError *error)
{
    registry->timeouts =
        sxcTimeoutsWithTapes(settings->timeoutSeconds, settings->tapeTimeoutSeconds);
    registry->patience = sxcPatienceOf(settings);
    registry->initiator = settings->initiator;
    registry->force = settings->flags & sxcForce;
    if (!registry->session)
        registry->session = sxcRandomSession();
    if (!registry->connect)
        registry->connect = sxcConnectIscsi;
    registry->handles = sxcAllocate(count, sizeof *registry->handles);
    if (!registry->handles)
        return SXC_NO_MEMORY(error);
    registry->count = count;
    for (size_t i = 0; i < count; i++)
        registry->handles[i].sessionOffset = (uint16_t)i;
    return sxcLoadSite(settings->siteFile, &registry->site, error);
}

bool sxcDiscover(SxcRegistry *registry, SxcError *error)
{
    /* A file is opened only once all its names are known, since any of them may be written. */
    for (size_t i = 0; i < registry->count; i++) {
        if (!find(registry, &registry->handles[i], error))
            return sxcAddDeviceContext(registry, i, error);
    }
    for (size_t i = 0; i < registry->count; i++) {
        SxcHandle *handle = &registry->handles[i];
        if ((!handle->fileKey && !identifyReal(registry, handle, error)) ||
            !relate(registry, i, error))
            return sxcAddDeviceContext(registry, i, error);
        sxcAllowForDrive(&registry->timeouts, &handle->identity);
    }
    for (size_t i = 0; i < registry->count; i++) {
        if (!settle(registry, i, error))
            return sxcAddDeviceContext(registry, i, error);
    }
    return true;
}

SxcGeometry sxcGeometryOf(const SxcHandle *handle)
{
    const SxcIdentity *identity = &handle->identity;
    bool tape = sxcIsTape(identity);
    return (SxcGeometry){handle->name,
                         tape,
                         handle->path,
                         handle->medium,
                         tape ? 1 : identity->blockSize,
                         identity->blockCount * identity->blockSize};
}

bool sxcCreateMissing(SxcRegistry *registry, SxcError *error)
{
    for (size_t i = 0; i < registry->count; i++) {
        SxcHandle *handle = &registry->handles[i];
        handle->spec.imageSize = registry->handles[handle->medium].spec.imageSize;
        if (!handle->missing || handle->path != i ||
            sxcCreateLocal(handle, handle->medium == i, error))
            continue;
        for (size_t created = 0; created < i; created++) {
            if (registry->handles[created].missing && registry->handles[created].medium == created)
                unlink(registry->handles[created].fileKey);
        }
        return sxcAddDeviceContext(registry, i, error);
    }
    return true;
}

void sxcLetDevicesGo(SxcRegistry *registry)
{
    for (size_t i = 0; i < registry->count; i++) {
        sxcCloseDevice(registry->handles[i].device);
        registry->handles[i].device = NULL;
    }
}

void sxcMoveHandle(SxcHandle *to, const SxcHandle *from)
{
    *to = *from;
    if (from->name == from->shownUrl.text)
        to->name = to->shownUrl.text;
}

void sxcCloseHandle(SxcHandle *handle)
{
    sxcCloseDevice(handle->device);
    free(handle->otherUrl);
    free(handle->fileKey);
    free(handle->extent.root);
}

void sxcCloseRegistry(SxcRegistry *registry)
{
    for (size_t i = 0; i < registry->count; i++)
        sxcCloseHandle(&registry->handles[i]);
    free(registry->handles);
    sxcFreeSite(&registry->site);
    *registry = (SxcRegistry){0};
}
