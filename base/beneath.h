/* Reaching a path inside a folder, so that no name or symbolic link can lead out of it. */
#ifndef SXC_BASE_BENEATH_H
#define SXC_BASE_BENEATH_H

/*
 * Opens the folder that holds the path's last part, as an O_PATH descriptor that the caller closes.
 * With creates, it makes the folders that are missing. Returns 0 or an errno value: ENOTDIR if a
 * link or a file stands on the way, and EINVAL if the path is absolute or goes through "..".
 */
int sxcOpenParentBeneath(int top, const char *path, bool creates, int *parent);

/* What follows the path's last slash, or all of it. */
const char *sxcLastPart(const char *path);

#endif
