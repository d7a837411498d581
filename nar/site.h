/* The site file: devices and movers by name. site.xsd describes it. */
#ifndef SXC_NAR_SITE_H
#define SXC_NAR_SITE_H

#include <sxc/device.h>

#include "base/error.h"
#include "base/names.h"

typedef struct SxcSite {
    const char *path; /* NULL if there is no file */
    const char *initiator;
    SXC_VECTOR(SxcDeviceSpec) entries; /* a mover's kind is sxcDeviceAny */
    SxcNames names;
    SxcNames strings;
} SxcSite;

/* For NULL: $SXC_SITE, else the default file if it exists. Free the site even if this fails. */
bool sxcLoadSite(const char *path, SxcSite *site, SxcError *error);

/* NULL, with the error set, if there is no such entry. */
const SxcDeviceSpec *sxcFindInSite(const SxcSite *site, const char *name, SxcError *error);

/* Describes a mover that is named by a URL, a device or a word of the site file. */
SxcDeviceSpec sxcMoverSpec(const char *name);

void sxcFreeSite(SxcSite *site);

#endif
