/* Extended attributes and POSIX ACLs, between files and archives. Each int is 0 or an errno value.
 */
#ifndef SXC_BACKUP_ATTRIBUTES_H
#define SXC_BACKUP_ATTRIBUTES_H

#include <archive_entry.h>

#include "base/vector.h"

/* An open file, or with a name, that entry of an open folder, which is not followed if a link. */
typedef struct SxcPlace {
    int fd;
    const char *name;
} SxcPlace;

/* Appends a pax record for each of the file's attributes and ACLs. */
int sxcSaveAttributes(SxcPlace place, SxcBytes *records);

/*
 * Gives the file the entry's attributes and ACLs, and removes the ACLs and user attributes that the
 * entry lacks. It goes on after a failure, and returns the first.
 */
int sxcRestoreAttributes(SxcPlace place, struct archive_entry *entry);

#endif
