/* Included before every file that scripts/coverage builds. */
#ifndef SXC_MEASURE_HOOKS_H
#define SXC_MEASURE_HOOKS_H

/* Records at once that the failure exit ran, so that the record outlives a killed process. */
__attribute__((visibility("hidden"))) void coverageNoteExit(const char *key);

#endif
