#include "nar/site.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/url.h"
#include "format/xml.h"

static const char defaultPath[] = "/etc/sxc/site.xml";

static bool readRoot(SxcSite *site, const SxcElement *element, SxcError *error)
{
    const char *initiator = sxcAttribute(element, "initiator");
    if (!sxcExpectRoot(element, "site", "version initiator?", error))
        return false;
    site->initiator = initiator ? sxcKeepText(&site->strings, initiator, error) : NULL;
    return !initiator || site->initiator;
}

static bool readElement(void *context, const SxcElement *element, SxcError *error)
{
    SxcSite *site = context;
    if (element->depth == 0)
        return readRoot(site, element, error);
    if (element->depth > 1 ||
        (strcmp(element->name, "disk") != 0 && strcmp(element->name, "tape") != 0 &&
         strcmp(element->name, "mover") != 0))
        return SXC_FAIL(
            error, sxcErrorInvalid,
            "unknown element <%s>: <site> holds <disk>, <tape> and <mover>, which hold nothing",
            element->name);
    SxcDeviceSpec entry;
    if (!sxcReadDeviceElement(element, "", &site->strings, &entry, error))
        return false;
    if (!entry.url || sxcStartsWith(entry.url, SXC_SITE_SCHEME))
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\" needs a url that is not itself a site name",
                        entry.name);
    if (sxcNamesFind(&site->names, entry.name) != SXC_NO_NAME)
        return SXC_FAIL(error, sxcErrorInvalid, "a second entry is named \"%s\"", entry.name);
    return (sxcNamesAdd(&site->names, entry.name) != SXC_NO_NAME &&
            SXC_PUSH(&site->entries, entry)) ||
           SXC_NO_MEMORY(error);
}

bool sxcLoadSite(const char *path, SxcSite *site, SxcError *error)
{
    *site = (SxcSite){.path = path ? path : secure_getenv("SXC_SITE")};
    /* A user who may not read the default file, which can hold secrets, still has URLs. */
    if (!site->path || !site->path[0])
        site->path = eaccess(defaultPath, R_OK) == 0 ? defaultPath : NULL;
    return !site->path || sxcReadXml(site->path, readElement, site, error);
}

const SxcDeviceSpec *sxcFindInSite(const SxcSite *site, const char *name, SxcError *error)
{
    uint32_t index = sxcNamesFind(&site->names, name);
    if (index != SXC_NO_NAME)
        return &site->entries.items[index];
    if (site->path)
        sxcSetError(error, sxcErrorInvalid, "unknown name: the site file %s has no \"%s\"",
                    site->path, name);
    else
        sxcSetError(error, sxcErrorInvalid,
                    "unknown name: it has no URL, and there is no readable site file (%s) to find "
                    "\"%s\" in",
                    defaultPath, name);
    return NULL;
}

SxcDeviceSpec sxcMoverSpec(const char *name)
{
    bool isSiteName = sxcIsPath(name) && !strchr(name, '/');
    return isSiteName ? (SxcDeviceSpec){.name = name} : (SxcDeviceSpec){.url = name};
}

void sxcFreeSite(SxcSite *site)
{
    free(site->entries.items);
    sxcNamesFree(&site->names);
    sxcNamesFree(&site->strings);
}
