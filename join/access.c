#include "join/access.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "copyagent/deviceset.h"
#include "transform/keys.h"

/* Whether the file has been created at just this path, and is no link to another. */
static bool wasCreatedAt(const char *path, const char *fileKey)
{
    SxcFileIdentity file = {0};
    char real[PATH_MAX];
    if (!realpath(path, real))
        return false;
    if (strcmp(real, path) != 0)
        return false;
    if (lstat(path, &file.status) != 0)
        return false;
    sxcKeyFromStatus(&file);
    bool isOnlyName = S_ISREG(file.status.st_mode) && file.status.st_nlink == 1;
    return isOnlyName && strcmp(file.key, fileKey) == 0;
}

static bool isGrantedFile(const SxcHandle *handle, const char *grantedKey)
{
    if (!grantedKey)
        return true;
    if (!handle->fileKey)
        return false;
    if (strcmp(handle->fileKey, grantedKey) == 0)
        return true;
    /* The key of a file that was missing is its path. */
    return grantedKey[0] == '/' && wasCreatedAt(grantedKey, handle->fileKey);
}

bool sxcCheckSameFiles(const SxcAccessList *list, const SxcRegistry *registry, size_t first,
                       SxcError *error)
{
    for (size_t i = 0; i < list->deviceCount; i++) {
        if (!isGrantedFile(&registry->handles[first + i], list->fileKeys[i])) {
            sxcSetError(error, sxcErrorInvalid, "it is no longer the file that was granted");
            return sxcAddDeviceContext(registry, first + i, error);
        }
    }
    return true;
}

/* The registry has a device for each grant that has a URL. */
static bool noteFiles(SxcJoinRequest *request, const SxcRegistry *registry, SxcError *error)
{
    size_t device = 0;
    for (size_t i = 0; i < request->grantCount; i++) {
        SxcRequestedGrant *grant = &request->grants[i];
        if (!grant->device.url)
            continue;
        const char *key = registry->handles[device].fileKey;
        device++;
        if (!key)
            continue;
        grant->fileKey = strdup(key);
        if (!grant->fileKey)
            return SXC_NO_MEMORY(error);
    }
    return true;
}

static SxcRights rightsOf(const SxcAccessList *list)
{
    return (SxcRights){list->geometries, list->deviceCount, list->grants.items, list->grants.count,
                       false};
}

static bool isGrantedToWrite(const SxcAccessList *list, size_t device)
{
    for (size_t i = 0; i < list->grants.count; i++) {
        if (list->grants.items[i].device == device && list->grants.items[i].writes)
            return true;
    }
    return false;
}

/* Close the registry even if this fails. */
static bool openDevices(const SxcAccessList *list, const SxcCommand *settings,
                        SxcRegistry *registry, SxcError *error)
{
    bool written[sxcMostJoinGrants] = {0};
    SxcCommand command = *settings;
    command.devices = list->devices;
    command.deviceCount = list->deviceCount;
    for (size_t i = 0; i < list->deviceCount; i++)
        written[i] = isGrantedToWrite(list, i);
    SxcRunOptions options = {.written = written, .connect = sxcConnectIscsi};
    return sxcOpenDeviceSet(registry, &command, sxcGoalPlan, options, error);
}

/* Notes the devices' geometries, and checks the grants against them. */
static bool measureDevices(SxcAccessList *list, const SxcRegistry *registry, SxcError *error)
{
    for (size_t i = 0; i < list->deviceCount; i++) {
        const SxcHandle *handle = &registry->handles[i];
        if (handle->missing && !isGrantedToWrite(list, i)) {
            sxcSetError(error, sxcErrorNotReady, "it does not exist");
            return sxcAddDeviceContext(registry, i, error);
        }
        list->geometries[i] = sxcGeometryOf(handle);
    }
    SxcRights rights = rightsOf(list);
    if (!sxcCheckGrants(&rights, error))
        return false;
    /* The registry's names end with it. */
    for (size_t i = 0; i < list->deviceCount; i++)
        list->geometries[i].name = list->devices[i].name;
    return true;
}

static bool isNarrowed(const SxcRequestedGrant *grant)
{
    return grant->lba || grant->blocks;
}

/* For the device that is added to the list next. */
static bool addGrant(SxcAccessList *list, const SxcRequestedGrant *requested, SxcError *error)
{
    SxcGrant grant = {.size = sizeof grant,
                      .side = requested->side,
                      .device = (uint32_t)list->deviceCount,
                      .lba = requested->lba,
                      .blocks = requested->blocks,
                      .writes = requested->side == sxcConsumer};
    if (!SXC_PUSH(&list->grants, grant))
        return SXC_NO_MEMORY(error);
    return true;
}

static bool isSameDevice(const SxcRequestedGrant *a, const SxcRequestedGrant *b)
{
    if (a->side != b->side || !a->device.url || !b->device.url)
        return false;
    return strcmp(a->device.url, b->device.url) == 0;
}

/* Whether the grant is of a missing image, and leaves it to the side to say what that is to be. */
static bool leavesKindOpen(const SxcRequestedGrant *grant)
{
    const SxcDeviceSpec *device = &grant->device;
    if (!sxcIsPath(device->url) || device->kind || device->imageSize || isNarrowed(grant))
        return false;
    return access(device->url, F_OK) != 0;
}

/* Checks one of the request's grants, and adds its device, if it has one, to the list. */
static bool addRequestedGrant(SxcAccessList *list, const SxcJoinRequest *request, size_t index,
                              SxcError *error)
{
    const SxcRequestedGrant *grant = &request->grants[index];
    SxcDeviceSpec device = grant->device;
    if (!device.url)
        return sxcCheckKeyName(device.name, error);
    for (const SxcRequestedGrant *earlier = request->grants; earlier < grant; earlier++) {
        if (isSameDevice(earlier, grant) && earlier->device.blockSize != device.blockSize)
            return SXC_FAIL(error, sxcErrorInvalid, "the grants of %s differ in their block-size",
                            sxcShownUrl(device.url).text);
    }
    /* For now it need only be possible to create it, and a tape needs no size. */
    if (leavesKindOpen(grant))
        device.kind = sxcDeviceTape;
    if (!addGrant(list, grant, error))
        return false;
    list->devices[list->deviceCount++] = device;
    return true;
}

/* The list is empty, and gets the devices of both sides. */
static bool surveyRequest(SxcAccessList *list, SxcJoinRequest *request, const SxcCommand *settings,
                          SxcError *error)
{
    for (size_t i = 0; i < request->grantCount; i++) {
        if (!addRequestedGrant(list, request, i, error))
            return false;
    }
    SxcRegistry registry;
    bool good = openDevices(list, settings, &registry, error);
    if (good)
        good = noteFiles(request, &registry, error);
    if (good)
        good = measureDevices(list, &registry, error);
    sxcCloseRegistry(&registry);
    return good;
}

bool sxcCheckRequestedGrants(SxcJoinRequest *request, const SxcCommand *settings, SxcError *error)
{
    SxcAccessList *list = calloc(1, sizeof *list);
    if (!list)
        return SXC_NO_MEMORY(error);
    bool good = surveyRequest(list, request, settings, error);
    free(list->grants.items);
    free(list);
    return good;
}

/* Whether a side means the granted device by what it has stated. */
static bool isMeant(const SxcRequestedGrant *grant, const SxcDeviceSpec *stated)
{
    const char *url = grant->device.url;
    if (stated->url)
        return strcmp(sxcIsPath(url) ? url : sxcShownUrl(url).text, stated->url) == 0;
    return sxcStartsWith(url, SXC_SITE_SCHEME) &&
           strcmp(url + strlen(SXC_SITE_SCHEME), stated->name) == 0;
}

/* The device's first grant, or NULL. A device with no URL may also be the side's only one. */
static const SxcRequestedGrant *findGrant(const SxcJoinRequest *request, SxcSide side,
                                          const SxcDeviceSpec *stated)
{
    const SxcRequestedGrant *first = NULL;
    bool hasOneDevice = true;
    for (size_t i = 0; i < request->grantCount; i++) {
        const SxcRequestedGrant *grant = &request->grants[i];
        if (grant->side != side || !grant->device.url)
            continue;
        if (isMeant(grant, stated))
            return grant;
        if (!first)
            first = grant;
        hasOneDevice &= isSameDevice(first, grant);
    }
    return hasOneDevice && !stated->url ? first : NULL;
}

/* Takes from what a side has stated all that the owner has left open. */
static void completeDevice(SxcDeviceSpec *device, const SxcDeviceSpec *stated, SxcSide side)
{
    if (!device->kind)
        device->kind = stated->kind;
    if (!device->blockSize)
        device->blockSize = stated->blockSize;
    if (!device->capacity)
        device->capacity = stated->capacity;
    if (!device->imageSize && side == sxcConsumer)
        device->imageSize = stated->imageSize;
}

static bool addStatedDevice(SxcAccessList *list, const SxcDeviceSpec *stated, SxcError *error)
{
    const SxcJoinRequest *request = list->request;
    const SxcRequestedGrant *found = findGrant(request, list->side, stated);
    if (!found) {
        char url[SXC_MESSAGE_SIZE] = "";
        if (stated->url)
            sxcFormat(url, sizeof url, " (%s)", stated->url);
        error->device = list->deviceCount;
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\"%s is not granted to the %s", stated->name,
                        url, sxcSideName(list->side));
    }
    bool isAnyNarrowed = false;
    for (size_t i = 0; i < request->grantCount; i++) {
        const SxcRequestedGrant *grant = &request->grants[i];
        if (!isSameDevice(found, grant))
            continue;
        isAnyNarrowed |= isNarrowed(grant);
        if (!addGrant(list, grant, error))
            return false;
    }
    SxcDeviceSpec device = found->device;
    device.name = stated->name;
    if (!device.kind && (device.imageSize || device.blockSize))
        device.kind = sxcDeviceDisk;
    /* Another block size or kind would move the bounds of a narrowed grant. */
    if (!isAnyNarrowed)
        completeDevice(&device, stated, list->side);
    list->fileKeys[list->deviceCount] = found->fileKey;
    list->devices[list->deviceCount++] = device;
    return true;
}

bool sxcBuildAccessList(SxcAccessList *list, const SxcJoinRequest *request,
                        const SxcArrival *arrival, SxcError *error)
{
    list->side = arrival->side;
    list->request = request;
    for (size_t i = 0; i < arrival->deviceCount; i++) {
        if (!addStatedDevice(list, &arrival->devices[i], error))
            return false;
    }
    return true;
}

static bool checkBlockSizes(const SxcAccessList *list, const SxcArrival *arrival, SxcError *error)
{
    for (size_t i = 0; i < list->deviceCount; i++) {
        const SxcGeometry *real = &list->geometries[i];
        uint64_t stated = arrival->devices[i].blockSize;
        if (stated && !real->isTape && stated != real->blockSize) {
            error->device = i;
            return SXC_FAIL(error, sxcErrorInvalid,
                            "\"%s\": block-size is %" PRIu64
                            ", but it is granted in blocks of %" PRIu32 " bytes",
                            real->name, stated, real->blockSize);
        }
    }
    return true;
}

bool sxcSurveyAccessList(SxcAccessList *list, const SxcArrival *arrival, const SxcCommand *settings,
                         SxcError *error)
{
    SxcRegistry registry;
    bool good = openDevices(list, settings, &registry, error);
    if (good)
        good = sxcCheckSameFiles(list, &registry, 0, error);
    if (good)
        good = measureDevices(list, &registry, error);
    sxcCloseRegistry(&registry);
    if (!good)
        return false;
    return checkBlockSizes(list, arrival, error);
}

static bool mayUseKey(const SxcAccessList *list, const char *name)
{
    if (list->side == sxcGlue)
        return true;
    for (size_t i = 0; i < list->request->grantCount; i++) {
        const SxcRequestedGrant *grant = &list->request->grants[i];
        bool isOwnKey = grant->side == list->side && !grant->device.url;
        if (isOwnKey && strcmp(grant->device.name, name) == 0)
            return true;
    }
    return false;
}

static bool checkFilesAndKeys(const SxcAccessList *list, const SxcOrder *order, SxcError *error)
{
    bool readsFile = order->type == sxcOpLiteralToFifo && order->path;
    if (readsFile || order->type == sxcOpFifoToApplication)
        return SXC_FAIL(error, sxcErrorInvalid, "the server opens no file but the granted devices");
    if (order->type != sxcOpFifoTransform || !order->key)
        return true;
    if (!sxcCheckKeyName(order->key, error))
        return false;
    if (!mayUseKey(list, order->key))
        return SXC_FAIL(error, sxcErrorInvalid, "the key \"%s\" is not granted to the %s",
                        order->key, sxcSideName(list->side));
    return true;
}

bool sxcCheckAccess(const SxcAccessList *list, const SxcOrders *orders, size_t first,
                    SxcError *error)
{
    for (size_t i = 0; i < orders->count; i++) {
        if (!checkFilesAndKeys(list, &orders->items[i], error))
            return sxcAddOrderContextAt(error, &orders->items[i], first + i);
    }
    SxcRights rights = rightsOf(list);
    return sxcAdmitOrders(&rights, list->side, orders->items, orders->count, first, error);
}
