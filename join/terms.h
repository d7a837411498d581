/* What a side may use, by the owner's offers. Each bool is false with the error set. */
#ifndef SXC_JOIN_TERMS_H
#define SXC_JOIN_TERMS_H

#include "join/protocol.h"
#include "manager/grants.h"

/* A side's devices as the server will open them. All zeros to begin with. */
typedef struct SxcTerms {
    SxcSide side;
    const SxcRequest *request;
    size_t deviceCount;
    SxcDeviceSpec devices[sxcMostOffers];
    SxcGeometry geometries[sxcMostOffers];
    SXC_VECTOR(SxcGrant) grants;
} SxcTerms;

/* Opens the offered devices for a moment, so that a mistake shows at once. */
bool sxcCheckOffers(const SxcRequest *request, const SxcCommand *settings, SxcError *error);

/* Finds each of the side's devices among the offers, by name alone: it opens nothing. */
bool sxcMatchTerms(SxcTerms *terms, const SxcRequest *request, const SxcArrival *arrival,
                   SxcError *error);

/* Opens them for a moment, for their geometries. */
bool sxcSurveyTerms(SxcTerms *terms, const SxcArrival *arrival, const SxcCommand *settings,
                    SxcError *error);

/* For the glue, the terms have only their side. */
bool sxcCheckTerms(const SxcTerms *terms, const SxcOrders *orders, size_t first, SxcError *error);

#endif
