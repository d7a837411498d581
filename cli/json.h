/* The one object that --json prints. Running out of memory here ends the program. */
#ifndef SXC_CLI_JSON_H
#define SXC_CLI_JSON_H

#include <jansson.h>
#include <sxc/sxc.h>

void sxcSetUpJson(void);

/* JSON's null for NULL. Bytes that are not UTF-8, as a path may have, become U+FFFD. */
json_t *sxcJsonText(const char *text);

static inline json_t *sxcJsonCount(uint64_t count)
{
    return json_integer((json_int_t)count);
}

json_t *sxcJsonDevice(const SxcDeviceInfo *device);

/* Sets status, and error if there is one. The message replaces the result's. */
void sxcJsonAddOutcome(json_t *object, const SxcResult *result, const char *message, size_t line);

/* Prints the object as a line, and releases it. It may continue one whose start is printed. */
void sxcPrintJson(json_t *object, bool continues);

#endif
