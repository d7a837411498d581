/* What a side may use, by the owner's offers. Each bool is false with the error set. */
#ifndef SXC_JOIN_TERMS_H
#define SXC_JOIN_TERMS_H

#include "join/protocol.h"
#include "manager/grants.h"
#include "nar/registry.h"

/* A side's devices as the server will open them. All zeros to begin with. */
typedef struct SxcTerms {
    SxcSide side;
    const SxcRequest *request;
    size_t deviceCount;
    SxcDeviceSpec devices[sxcMostOffers];
    SxcGeometry geometries[sxcMostOffers];
    const char *fileKeys[sxcMostOffers]; /* as in SxcOffer */
    SXC_VECTOR(SxcGrant) grants;
} SxcTerms;

/* Opens the offered devices for a moment, so that a mistake shows at once, and notes their files.
 */
bool sxcCheckOffers(SxcRequest *request, const SxcCommand *settings, SxcError *error);

/* Finds each of the side's devices among the offers, by name alone: it opens nothing. */
bool sxcMatchTerms(SxcTerms *terms, const SxcRequest *request, const SxcArrival *arrival,
                   SxcError *error);

/* Opens them for a moment, for their geometries. */
bool sxcSurveyTerms(SxcTerms *terms, const SxcArrival *arrival, const SxcCommand *settings,
                    SxcError *error);

/* Fails if a path, from this handle on, has been made to lead to another file than was granted. */
bool sxcCheckSameFiles(const SxcTerms *terms, const SxcRegistry *registry, size_t first,
                       SxcError *error);

/* For the glue, the terms have only their side. */
bool sxcCheckTerms(const SxcTerms *terms, const SxcOrders *orders, size_t first, SxcError *error);

#endif
