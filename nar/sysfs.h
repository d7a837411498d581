/* What the kernel says of a device node. */
#ifndef SXC_NAR_SYSFS_H
#define SXC_NAR_SYSFS_H

#include <glob.h>

#include "base/file.h"

/* The path of something in the node's folder. Returns path. */
char *sxcSysfsPath(const struct stat *node, const char *name, char path[PATH_MAX]);

/* These are false if there is no such attribute. */
bool sxcReadSysfs(const struct stat *node, const char *name, char text[PATH_MAX]);
bool sxcReadSysfsNumber(const struct stat *node, const char *name, uint64_t *number);

/* The last part of what a link points to. */
bool sxcReadSysfsLink(const struct stat *node, const char *name, char text[PATH_MAX]);

/* The folders that match a pattern in the node's. Call globfree even if there are none. */
void sxcFindRelatives(const struct stat *node, const char *pattern, glob_t *found);

/* The node in /dev for one of those. False if its node is missing, or is another device's. */
bool sxcNodeOfRelative(const char *folder, char path[PATH_MAX], struct stat *node);

#endif
