/* A subscriber on sofia-sip, which refreshes by itself. See mod.rs for the arguments. */
#include <stdio.h>

#include <sofia-sip/nua.h>
#include <sofia-sip/sip_tag.h>

static char credentials[256];

static void on_event(nua_event_t event, int status, char const *phrase, nua_t *nua,
                     nua_magic_t *magic, nua_handle_t *handle, nua_hmagic_t *handle_magic,
                     sip_t const *sip, tagi_t tags[])
{
    if (event == nua_r_subscribe) {
        printf("SUBSCRIBE: %d %s\n", status, phrase);
        if (status == 401)
            nua_authenticate(handle, NUTAG_AUTH(credentials), TAG_END());
    } else if (event == nua_i_notify && sip && sip->sip_payload) {
        printf("NOTIFY: %.*s\n", (int)sip->sip_payload->pl_len, sip->sip_payload->pl_data);
    }
    fflush(stdout);
}

int main(int argc, char **argv)
{
    if (argc != 7)
        return 2;
    char local[64], proxy[64], target[256];
    snprintf(local, sizeof local, "sip:127.0.0.1:%s;transport=udp", argv[1]);
    snprintf(proxy, sizeof proxy, "sip:%s", argv[2]);
    snprintf(target, sizeof target, "<%s>", argv[3]);
    snprintf(credentials, sizeof credentials, "Digest:\"xcapd\":%s:%s", argv[4], argv[5]);

    su_init();
    su_root_t *root = su_root_create(NULL);
    nua_t *nua = nua_create(root, on_event, NULL, NUTAG_URL(local), NUTAG_PROXY(proxy), TAG_END());
    if (!nua)
        return 1;
    nua_handle_t *handle = nua_handle(nua, NULL, SIPTAG_TO_STR(target),
                                      SIPTAG_FROM_STR("<sip:radio@example.com>"), TAG_END());
    nua_subscribe(handle, NUTAG_URL(argv[3]), SIPTAG_EVENT_STR("xcap-diff"),
                  SIPTAG_ACCEPT_STR("application/xcap-diff+xml"), SIPTAG_EXPIRES_STR(argv[6]),
                  TAG_END());
    su_root_run(root);
    return 0;
}
