#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "base/list.h"

typedef struct Item {
    char name;
    ListLink link;
} Item;

static void expect(const List *list, const char *names) {
    AUTO_BUFFER found = {0};
    LIST_FOR_EACH (const Item, item, list, link) {
        buffer_add_char(&found, item->name);
    }
    assert_string_equal(buffer_text(&found), names);
    assert_int_equal(list_is_empty(list), found.length == 0);
    const Item *last = LIST_LAST(Item, list, link);
    assert_int_equal(last != NULL ? last->name : 0, found.length > 0 ? names[found.length - 1] : 0);
}

static void items_move_between_zeroed_lists(UNUSED void **state) {
    Item items[] = {{.name = 'a'}, {.name = 'b'}, {.name = 'c'}};
    List one = {0};
    List other = {0};
    list_remove(&items[0].link);
    list_append_all(&one, &other);
    expect(&one, "");
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        list_append(&one, &items[i].link);
    }
    list_append(&one, &items[0].link);
    expect(&one, "bca");
    list_append_all(&other, &one);
    list_append(&one, &items[2].link);
    expect(&other, "ba");
    list_append_all(&one, &other);
    expect(&one, "cba");
    expect(&other, "");
    LIST_FOR_EACH (Item, item, &one, link) {
        list_remove(&item->link);
        assert_false(list_is_linked(&item->link));
    }
    expect(&one, "");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(items_move_between_zeroed_lists)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
