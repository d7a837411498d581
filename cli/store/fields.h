/* Reads the JSON that a report has gathered. A missing key reads as empty, 0 or false. */
#ifndef SXC_CLI_STORE_FIELDS_H
#define SXC_CLI_STORE_FIELDS_H

#include <jansson.h>
#include <string.h>

#include "base/number.h"

/* The arguments for "%" PRIu64 " thing%s". */
#define PLURAL(count) (count), (count) == 1 ? "" : "s"

static inline const char *textOf(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static inline uint64_t numberOf(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static inline SxcSizeText sizeOf(const json_t *object, const char *key)
{
    return sxcSizeText(numberOf(object, key));
}

static inline double realOf(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static inline bool truthOf(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* The list ends with NULL. */
static inline bool isAmong(const char *word, const char *const *list)
{
    for (; *list; list++) {
        if (strcmp(word, *list) == 0)
            return true;
    }
    return false;
}

#endif
