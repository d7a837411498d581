/* What adding a disk and adding a tape have in common. */
#ifndef SXC_STORE_VERBS_NEWDEVICE_H
#define SXC_STORE_VERBS_NEWDEVICE_H

#include "store/pool/open.h"

#define SXC_IS_OLD_COPY "it lacks some of its latest data, so it is an old copy or damaged"

/* Refuses a file that the store has another use for. */
bool sxcCheckNewDevice(SxcWork *work, const char *url, bool isTape);

/* The URL as the catalogue keeps it. */
bool sxcFindLastingUrl(SxcWork *work, const char *given, char url[PATH_MAX]);

/* If the one device is an image, it then exists, and is its owner's alone. */
bool sxcMakePrivate(SxcWork *work, SxcPoolDevices *devices);

/* After the words that a device is another store's. Erasing it is no advice to give. */
#define SXC_IF_CATALOGUE_IS_LOST                                                                   \
    "; if that store's catalogue is lost, rebuild makes it anew from its disks, in another folder"

#endif
