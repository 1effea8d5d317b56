/* A subscriber on belle-sip, whose refresher keeps it up. See mod.rs for the arguments. */
#include <stdio.h>
#include <stdlib.h>

#include <belle-sip/belle-sip.h>

static char **arguments;
static belle_sip_provider_t *provider;

static void on_challenge(void *context, belle_sip_auth_event_t *event)
{
    belle_sip_auth_event_set_username(event, arguments[4]);
    belle_sip_auth_event_set_passwd(event, arguments[5]);
}

static void on_notify(void *context, const belle_sip_request_event_t *event)
{
    belle_sip_request_t *notify = belle_sip_request_event_get_request(event);
    const char *body = belle_sip_message_get_body(BELLE_SIP_MESSAGE(notify));
    printf("NOTIFY: %s\n", body ? body : "");
    fflush(stdout);
    belle_sip_server_transaction_send_response(
        belle_sip_provider_create_server_transaction(provider, notify),
        belle_sip_response_create_from_request(notify, 200));
}

static void on_answer(belle_sip_refresher_t *refresher, void *context, unsigned status,
                      const char *phrase, int will_retry)
{
    printf("SUBSCRIBE: %u %s\n", status, phrase);
    fflush(stdout);
}

static void subscribe(belle_sip_request_t *request)
{
    belle_sip_client_transaction_t *transaction =
        belle_sip_provider_create_client_transaction(provider, request);
    belle_sip_provider_create_dialog(provider, BELLE_SIP_TRANSACTION(transaction));
    belle_sip_client_transaction_send_request(transaction);
}

/* Answers the first challenge, and leaves the dialog to the refresher. */
static void on_response(void *context, const belle_sip_response_event_t *event)
{
    static belle_sip_refresher_t *refresher;
    belle_sip_client_transaction_t *transaction =
        belle_sip_response_event_get_client_transaction(event);
    int status = belle_sip_response_get_status_code(belle_sip_response_event_get_response(event));
    if (!refresher && status == 401) {
        subscribe(belle_sip_client_transaction_create_authenticated_request(transaction, NULL, NULL));
    } else if (!refresher && status == 200) {
        refresher = belle_sip_client_transaction_create_refresher(transaction);
        belle_sip_refresher_set_listener(refresher, on_answer, NULL);
    }
}

static void add(belle_sip_request_t *request, const char *name, const char *value)
{
    belle_sip_message_add_header(BELLE_SIP_MESSAGE(request), belle_sip_header_create(name, value));
}

int main(int argc, char **argv)
{
    if (argc != 7)
        return 2;
    arguments = argv;
    char route[64], target[256];
    snprintf(route, sizeof route, "<sip:%s;lr>", argv[2]);
    snprintf(target, sizeof target, "<%s>", argv[3]);
    belle_sip_object_pool_push();

    belle_sip_stack_t *stack = belle_sip_stack_new(NULL);
    provider = belle_sip_stack_create_provider(
        stack, belle_sip_stack_create_listening_point(stack, "127.0.0.1", atoi(argv[1]), "UDP"));
    belle_sip_listener_callbacks_t callbacks = {
        .process_auth_requested = on_challenge,
        .process_request_event = on_notify,
        .process_response_event = on_response,
    };
    belle_sip_provider_add_sip_listener(provider,
                                        belle_sip_listener_create_from_callbacks(&callbacks, NULL));

    belle_sip_request_t *request = belle_sip_request_create(
        belle_sip_uri_parse(argv[3]), "SUBSCRIBE", belle_sip_provider_create_call_id(provider),
        belle_sip_header_cseq_create(1, "SUBSCRIBE"),
        belle_sip_header_from_create2("sip:radio@example.com", BELLE_SIP_RANDOM_TAG),
        belle_sip_header_to_create2(target, NULL), belle_sip_header_via_new(), 70);
    belle_sip_header_contact_t *contact = belle_sip_header_contact_new();
    belle_sip_header_contact_set_automatic(contact, 1);
    belle_sip_message_add_header(BELLE_SIP_MESSAGE(request), BELLE_SIP_HEADER(contact));
    add(request, "Route", route);
    add(request, "Event", "xcap-diff");
    add(request, "Accept", "application/xcap-diff+xml");
    add(request, "Expires", argv[6]);

    subscribe(request);
    belle_sip_stack_main(stack);
    return 0;
}
