/* The members of an archive, as "sxc list" prints them on standard output. */
#ifndef SXC_CLI_MEMBERS_H
#define SXC_CLI_MEMBERS_H

#include "backup/backup.h"

/* A line in the manner of "tar -tv". */
void sxcPrintMember(const SxcListed *member);

/* A JSON object, with nothing before or after it. */
void sxcPrintMemberAsJson(const SxcListed *member);

#endif
