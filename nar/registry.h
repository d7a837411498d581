/* The devices of one command: a handle for each name, and which names are one device. */
#ifndef SXC_NAR_REGISTRY_H
#define SXC_NAR_REGISTRY_H

#include <sxc/copy.h>

#include "aco/check.h"
#include "base/url.h"
#include "nar/site.h"
#include "scsi/commands.h"
#include "scsi/iscsi.h"

/* Opens what is not a path. NULL on failure. */
typedef SxcDevice *(*SxcConnector)(void *context, const SxcCall *call, SxcIscsiAddress *address,
                                   SxcError *error);

/* Where a local device's bytes really are, once partitions and loop devices are seen through. */
typedef struct SxcExtent {
    char *root; /* a file identity's key */
    uint64_t start;
    uint64_t length;
} SxcExtent;

typedef struct SxcHandle {
    SxcDeviceSpec spec; /* with a site name looked up */
    const char *name;
    SxcShownUrl shownUrl;
    bool written;
    bool isOnlyMover;       /* it runs copies, and is not itself read or written */
    uint16_t sessionOffset; /* added to the registry's; no two handles may have the same */
    const char *serial;     /* what an image's designator is made from; NULL for its file */

    SxcIdentity identity;
    SxcDevice *device; /* NULL for an image that is yet to be created, and unless path is itself */
    uint16_t path;     /* as in SxcGeometry */
    uint16_t medium;
    bool sharesDesignator; /* with a device that may be another, so that no mover can be trusted */

    bool isScsiNode;
    char *fileKey; /* NULL unless it is an image or a plain block device */
    bool isBlockDevice;
    SxcDesignator lasting; /* the same after a reboot, even where its own is not, but less sure to
                              be unique */
    bool missing;
    bool isPrivate; /* a missing image is created for its owner alone */
    SxcExtent extent;
    SxcIscsiAddress address;
    char *otherUrl; /* once it is reached by way of a router */

    bool isVirtual;              /* by the library, as a pipe's end is; its fileKey is empty */
    const SxcFallback *hostOnly; /* then why no outside mover reaches it, unless one does */
} SxcHandle;

typedef struct SxcRegistry {
    SxcSite site;
    SxcTimeouts timeouts;
    SxcPatience patience;  /* of the call that is using the devices */
    const char *initiator; /* NULL for the site's, or the default */
    uint64_t session;      /* as in SxcCall */
    bool force;
    bool trustsTapes; /* the caller checks that a tape image is the right one */
    bool readOnly;    /* nothing will be written, but refuse what a run would refuse */
    SxcConnector connect;
    void *connectContext;
    SxcHandle *handles; /* the caller sets each one's spec and written */
    size_t count;
} SxcRegistry;

/* The connector for real targets. */
SxcDevice *sxcConnectIscsi(void *context, const SxcCall *call, SxcIscsiAddress *address,
                           SxcError *error);

/*
 * Takes the command's settings, loads its site file, and makes so many handles. Start from zeros,
 * but for a session or connector of your own. Close the registry even if this fails.
 */
bool sxcStartRegistry(SxcRegistry *registry, const SxcCommand *settings, size_t count,
                      SxcError *error);

/* Opens and identifies every handle. It creates nothing. */
bool sxcDiscover(SxcRegistry *registry, SxcError *error);

/* The same for a handle of the caller's own, which names a mover. */
bool sxcDiscoverMover(const SxcRegistry *registry, SxcHandle *handle, SxcError *error);

/* For a handle whose connection has just been opened. */
static inline bool sxcIdentifyHandle(const SxcRegistry *registry, SxcHandle *handle,
                                     SxcError *error)
{
    SxcWaiter waiter = {&registry->patience, handle->name};
    SxcEnquiry enquiry = {&registry->timeouts, &waiter, handle->isOnlyMover};
    return sxcIdentify(handle->device, &enquiry, &handle->identity, error);
}

/* Closes a real device, and opens it again. Fails if it is no longer the same. */
bool sxcReconnect(const SxcRegistry *registry, SxcHandle *handle, SxcError *error);

/* Looks for the handle's device among the LUNs of the router's target, and from then on reaches it
 * there. */
bool sxcReachByRouter(const SxcRegistry *registry, SxcHandle *handle, const SxcHandle *router);

bool sxcHasUniqueDesignator(const SxcHandle *handle);

/* One is a file, and the other a mover's LUN with the designator that the file has here. */
bool sxcIsServedAs(const SxcHandle *one, const SxcHandle *other);

SxcGeometry sxcGeometryOf(const SxcHandle *handle);

/* Whether the handle's image will take its size from what is written to it. */
static inline bool sxcSizeIsOpen(const SxcHandle *handle)
{
    return handle->missing && handle->spec.imageSize == 0 && !sxcIsTape(&handle->identity);
}

/* Creates the missing images; one whose size is open gets imageSize, which the caller has set. */
bool sxcCreateMissing(SxcRegistry *registry, SxcError *error);

/* Its name, and its URL if that says more. Returns text. */
char *sxcDescribeHandle(const SxcHandle *handle, char *text, size_t size);

/* Makes the error name the device. Always false. */
bool sxcAddDeviceContext(const SxcRegistry *registry, size_t index, SxcError *error);

/* Fails with the device's answer to a command. Always false. */
bool sxcDeviceCommandFailed(const SxcRegistry *registry, size_t index, const SxcTask *task,
                            const char *action, SxcError *error);

/* Closes the devices, and keeps what is known of them. */
void sxcLetDevicesGo(SxcRegistry *registry);

/* Hands a handle and all that it owns over to another place. */
void sxcMoveHandle(SxcHandle *to, const SxcHandle *from);

/* Closes the device, and frees what the handle owns. */
void sxcCloseHandle(SxcHandle *handle);

/* Closes all, and leaves the registry as zeros. */
void sxcCloseRegistry(SxcRegistry *registry);

#endif
