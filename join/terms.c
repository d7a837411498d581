#include "join/terms.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "copyagent/series.h"
#include "transform/keys.h"

/* One that was missing may have been created since, but not as a link to another. */
static bool isGrantedFile(const SxcHandle *handle, const char *granted)
{
    SxcFileIdentity file = {0};
    char real[PATH_MAX];
    if (!granted || (handle->fileKey && strcmp(handle->fileKey, granted) == 0))
        return true;
    if (!handle->fileKey || granted[0] != '/' || !realpath(granted, real) ||
        strcmp(real, granted) != 0 || lstat(granted, &file.status) != 0)
        return false;
    sxcKeyFromStatus(&file);
    return S_ISREG(file.status.st_mode) && file.status.st_nlink == 1 &&
           strcmp(file.key, handle->fileKey) == 0;
}

bool sxcCheckSameFiles(const SxcTerms *terms, const SxcRegistry *registry, size_t first,
                       SxcError *error)
{
    for (size_t i = 0; i < terms->deviceCount; i++) {
        if (!isGrantedFile(&registry->handles[first + i], terms->fileKeys[i])) {
            sxcSetError(error, sxcErrorInvalid, "it is no longer the file that was granted");
            return sxcAddDeviceContext(registry, first + i, error);
        }
    }
    return true;
}

static bool noteFiles(SxcRequest *request, const SxcRegistry *registry, SxcError *error)
{
    const SxcHandle *next = registry->handles;
    for (SxcOffer *offer = request->offers; offer < request->offers + request->offerCount;
         offer++) {
        const char *key = offer->device.url ? (next++)->fileKey : NULL;
        if (key && !(offer->fileKey = strdup(key)))
            return SXC_NO_MEMORY(error);
    }
    return true;
}

/* The request is given if the terms are its own, and not a side's. */
static bool survey(SxcTerms *terms, SxcRequest *request, const SxcCommand *settings,
                   SxcError *error)
{
    bool written[sxcMostOffers] = {0};
    SxcCommand command = *settings;
    SxcRegistry registry;
    command.devices = terms->devices;
    command.deviceCount = terms->deviceCount;
    for (size_t i = 0; i < terms->grants.count; i++)
        written[terms->grants.items[i].device] |= terms->grants.items[i].writes;
    bool good =
        sxcOpenSeries(&registry, &command, sxcGoalPlan,
                      (SxcRunOptions){.written = written, .connect = sxcConnectIscsi}, error) &&
        (request ? noteFiles(request, &registry, error)
                 : sxcCheckSameFiles(terms, &registry, 0, error));
    for (size_t i = 0; good && i < terms->deviceCount; i++) {
        terms->geometries[i] = sxcGeometryOf(&registry.handles[i]);
        if (registry.handles[i].missing && !written[i]) {
            sxcSetError(error, sxcErrorNotReady, "it does not exist");
            good = sxcAddDeviceContext(&registry, i, error);
        }
    }
    good = good && sxcCheckGrants(&(SxcRights){terms->geometries, terms->deviceCount,
                                               terms->grants.items, terms->grants.count, false},
                                  error);
    for (size_t i = 0; i < terms->deviceCount; i++)
        terms->geometries[i].name = terms->devices[i].name;
    sxcCloseSeries(&registry);
    return good;
}

static bool isNarrowed(const SxcOffer *offer)
{
    return offer->lba || offer->blocks;
}

static bool addGrant(SxcTerms *terms, const SxcOffer *offer, SxcError *error)
{
    SxcGrant grant = {sizeof grant, offer->side,   (uint32_t)terms->deviceCount,
                      offer->lba,   offer->blocks, offer->side == sxcConsumer};
    return SXC_PUSH(&terms->grants, grant) || SXC_NO_MEMORY(error);
}

static bool isSameDevice(const SxcOffer *a, const SxcOffer *b)
{
    return a->side == b->side && a->device.url && b->device.url &&
           strcmp(a->device.url, b->device.url) == 0;
}

static bool checkOffer(const SxcRequest *request, const SxcOffer *offer, SxcTerms *terms,
                       SxcError *error)
{
    SxcDeviceSpec device = offer->device;
    if (!device.url)
        return sxcCheckKeyName(device.name, error);
    for (const SxcOffer *earlier = request->offers; earlier < offer; earlier++) {
        if (isSameDevice(earlier, offer) && earlier->device.blockSize != device.blockSize)
            return SXC_FAIL(error, sxcErrorInvalid, "the grants of %s differ in their block-size",
                            sxcShownUrl(device.url).text);
    }
    /* Its side will say what it is to be. Until then it need only be one that can be created. */
    if (sxcIsPath(device.url) && !device.kind && !device.imageSize && !isNarrowed(offer) &&
        access(device.url, F_OK) != 0)
        device.kind = sxcDeviceTape;
    if (!addGrant(terms, offer, error))
        return false;
    terms->devices[terms->deviceCount++] = device;
    return true;
}

bool sxcCheckOffers(SxcRequest *request, const SxcCommand *settings, SxcError *error)
{
    SxcTerms *terms = calloc(1, sizeof *terms);
    if (!terms)
        return SXC_NO_MEMORY(error);
    bool good = true;
    for (size_t i = 0; good && i < request->offerCount; i++)
        good = checkOffer(request, &request->offers[i], terms, error);
    good = good && survey(terms, request, settings, error);
    free(terms->grants.items);
    free(terms);
    return good;
}

static bool isCalled(const SxcOffer *offer, const SxcDeviceSpec *device)
{
    const char *url = offer->device.url;
    if (!device->url)
        return sxcStartsWith(url, SXC_SITE_SCHEME) &&
               strcmp(url + strlen(SXC_SITE_SCHEME), device->name) == 0;
    return strcmp(sxcIsPath(url) ? url : sxcShownUrl(url).text, device->url) == 0;
}

/* A device with no URL may also be the side's only one. */
static const SxcOffer *findOffer(const SxcRequest *request, SxcSide side,
                                 const SxcDeviceSpec *device)
{
    const SxcOffer *first = NULL;
    bool isOnly = true;
    for (const SxcOffer *offer = request->offers; offer < request->offers + request->offerCount;
         offer++) {
        if (offer->side != side || !offer->device.url)
            continue;
        if (isCalled(offer, device))
            return offer;
        first = first ? first : offer;
        isOnly &= isSameDevice(first, offer);
    }
    return isOnly && !device->url ? first : NULL;
}

static bool matchDevice(SxcTerms *terms, const SxcDeviceSpec *stated, SxcError *error)
{
    const SxcRequest *request = terms->request;
    const SxcOffer *found = findOffer(request, terms->side, stated);
    if (!found) {
        error->device = terms->deviceCount;
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\"%s%s%s is not granted to the %s",
                        stated->name, stated->url ? " (" : "", stated->url ? stated->url : "",
                        stated->url ? ")" : "", sxcSideName(terms->side));
    }
    bool anyNarrowed = false;
    for (const SxcOffer *offer = request->offers; offer < request->offers + request->offerCount;
         offer++) {
        anyNarrowed |= isSameDevice(found, offer) && isNarrowed(offer);
        if (isSameDevice(found, offer) && !addGrant(terms, offer, error))
            return false;
    }
    /* A side may say what the owner has left open, unless that would move the bounds of a grant. */
    SxcDeviceSpec device = found->device;
    device.name = stated->name;
    if (!device.kind && (device.imageSize || device.blockSize))
        device.kind = sxcDeviceDisk;
    terms->fileKeys[terms->deviceCount] = found->fileKey;
    if (!anyNarrowed) {
        device.kind = device.kind ? device.kind : stated->kind;
        device.blockSize = device.blockSize ? device.blockSize : stated->blockSize;
        device.capacity = device.capacity ? device.capacity : stated->capacity;
        device.imageSize =
            device.imageSize || terms->side != sxcConsumer ? device.imageSize : stated->imageSize;
    }
    terms->devices[terms->deviceCount++] = device;
    return true;
}

bool sxcMatchTerms(SxcTerms *terms, const SxcRequest *request, const SxcArrival *arrival,
                   SxcError *error)
{
    terms->side = arrival->side;
    terms->request = request;
    for (size_t i = 0; i < arrival->deviceCount; i++) {
        if (!matchDevice(terms, &arrival->devices[i], error))
            return false;
    }
    return true;
}

bool sxcSurveyTerms(SxcTerms *terms, const SxcArrival *arrival, const SxcCommand *settings,
                    SxcError *error)
{
    if (!survey(terms, NULL, settings, error))
        return false;
    for (size_t i = 0; i < terms->deviceCount; i++) {
        const SxcGeometry *real = &terms->geometries[i];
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

static bool hasKey(const SxcTerms *terms, const char *name)
{
    for (size_t i = 0; terms->side != sxcGlue && i < terms->request->offerCount; i++) {
        const SxcOffer *offer = &terms->request->offers[i];
        if (offer->side == terms->side && !offer->device.url &&
            strcmp(offer->device.name, name) == 0)
            return true;
    }
    return terms->side == sxcGlue;
}

static bool checkOrder(const SxcTerms *terms, const SxcOrder *order, SxcError *error)
{
    if (order->type == sxcOpFifoToApplication || (order->type == sxcOpLiteralToFifo && order->path))
        return SXC_FAIL(error, sxcErrorInvalid, "the server opens no file but the granted devices");
    if (order->type != sxcOpFifoTransform || !order->key)
        return true;
    return sxcCheckKeyName(order->key, error) &&
           (hasKey(terms, order->key) ||
            SXC_FAIL(error, sxcErrorInvalid, "the key \"%s\" is not granted to the %s", order->key,
                     sxcSideName(terms->side)));
}

bool sxcCheckTerms(const SxcTerms *terms, const SxcOrders *orders, size_t first, SxcError *error)
{
    SxcRights rights = {terms->geometries, terms->deviceCount, terms->grants.items,
                        terms->grants.count, false};
    for (size_t i = 0; i < orders->count; i++) {
        if (!checkOrder(terms, &orders->items[i], error))
            return sxcAddOrderContextAt(error, &orders->items[i], first + i);
    }
    return sxcAdmitOrders(&rights, terms->side, orders->items, orders->count, first, error);
}
