#include "json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static Json skip_space(Json at) { return at + strspn(at, " \t\r\n"); }

static Json after_string(Json at) {
    for (at++; *at && *at != '"'; at++)
        if (*at == '\\' && at[1]) at++;
    return *at ? at + 1 : at;
}

/* The comma or closing bracket that follows a value. */
static Json after_value(Json at) {
    int depth = 0;
    while (*at && (depth > 0 || !strchr(",]}", *at))) {
        depth += (*at == '[' || *at == '{') - (*at == ']' || *at == '}');
        at = *at == '"' ? after_string(at) : at + 1;
    }
    return at;
}

Json json_first(Json array) {
    if (!array || (*array != '[' && *array != '{')) return NULL;
    array = skip_space(array + 1);
    return *array == ']' || *array == '}' ? NULL : array;
}

Json json_next(Json item) {
    if (!item) return NULL;
    item = after_value(item);
    return *item == ',' ? skip_space(item + 1) : NULL;
}

Json json_member(Json object, const char *key) {
    size_t length = strlen(key);
    for (Json name = json_first(object); name; name = json_next(name))
        if (strncmp(name + 1, key, length) == 0 && name[length + 1] == '"')
            return skip_space(skip_space(after_string(name)) + 1);
    return NULL;
}

double json_number(Json value) { return value ? strtod(value, NULL) : 0; }

int json_is_true(Json value) { return value && *value == 't'; }

void json_vector(Json array, double vector[3]) {
    Json item = json_first(array);
    for (int i = 0; i < 3; i++, item = json_next(item)) vector[i] = json_number(item);
}

void json_copy(Json string, char *text, size_t size) {
    snprintf(text, size, "%.*s", string ? (int)(after_string(string) - string) : 0, string ? string : "");
}
