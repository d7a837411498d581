/* What a side may use, by the grants of the server's owner. Each bool is false with the error set.
 */
#ifndef SXC_JOIN_ACCESS_H
#define SXC_JOIN_ACCESS_H

#include "join/protocol.h"
#include "manager/grants.h"
#include "nar/registry.h"

/* A side's devices as the server will open them, and its grants of them. All zeros to begin with;
 * free the grants' items when done. */
typedef struct SxcAccessList {
    SxcSide side;
    const SxcJoinRequest *request;
    size_t deviceCount;
    SxcDeviceSpec devices[sxcMostJoinGrants];
    SxcGeometry geometries[sxcMostJoinGrants];
    const char *fileKeys[sxcMostJoinGrants]; /* as in SxcRequestedGrant */
    SXC_VECTOR(SxcGrant) grants;
} SxcAccessList;

/* Opens the granted devices for a moment, so that a mistake shows at once. It sets the grants'
 * fileKey, which the caller frees. */
bool sxcCheckRequestedGrants(SxcJoinRequest *request, const SxcCommand *settings, SxcError *error);

/* Finds each of the side's devices among the grants, by name alone: it opens nothing. */
bool sxcBuildAccessList(SxcAccessList *list, const SxcJoinRequest *request,
                        const SxcArrival *arrival, SxcError *error);

/* Opens the list's devices for a moment, and notes their geometries. */
bool sxcSurveyAccessList(SxcAccessList *list, const SxcArrival *arrival, const SxcCommand *settings,
                         SxcError *error);

/* Fails if a path has been made to lead to another file than was granted. The list's devices are
 * the registry's from first on. */
bool sxcCheckSameFiles(const SxcAccessList *list, const SxcRegistry *registry, size_t first,
                       SxcError *error);

/* Refuses orders that go beyond the list. Messages number them from first. The glue's list has only
 * its side set. */
bool sxcCheckAccess(const SxcAccessList *list, const SxcOrders *orders, size_t first,
                    SxcError *error);

#endif
