/* Just enough JSON for flyaround's lines. It reads the text in place, and trusts it to be well formed.
 * A value is a pointer to its first character. NULL is a missing value, and every function accepts it. */
#ifndef JSON_H
#define JSON_H

#include <stddef.h>

typedef const char *Json;

Json json_member(Json object, const char *key);
Json json_first(Json array);
Json json_next(Json item);
double json_number(Json value); /* 0 if it is missing */
int json_is_true(Json value);
void json_vector(Json array, double vector[3]);
/* Copies a string with its quotes and escapes, so that it can be compared or printed as it is. */
void json_copy(Json string, char *text, size_t size);

#endif
