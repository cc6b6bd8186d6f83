#include "gst/link/caller_signals.hpp"

#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

constexpr const char* kAcceptSignal = "accept-caller";
constexpr const char* kPassphraseSignal = "choose-passphrase";
constexpr const char* kWantedSignal = "stream-wanted";

gboolean until_refused(GSignalInvocationHint* /*hint*/, GValue* result, const GValue* answer,
                       gpointer /*data*/) {
  g_value_copy(answer, result);
  return g_value_get_boolean(answer);
}

gboolean until_chosen(GSignalInvocationHint* /*hint*/, GValue* result, const GValue* answer,
                      gpointer /*data*/) {
  g_value_copy(answer, result);
  return g_value_get_string(answer) == nullptr;
}

guint signal_of(GstElement* element, const char* name) {
  return g_signal_lookup(name, G_OBJECT_TYPE(element));
}

bool has_handler(GstElement* element, guint signal) {
  return g_signal_has_handler_pending(element, signal, 0, FALSE) != FALSE;
}

template <typename Answer>
Answer ask(GstElement* element, const char* signal, const udp::Contact& caller) {
  Answer answer{};
  g_signal_emit_by_name(element, signal, link::to_string(caller.address).c_str(),
                        caller.stream_id.c_str(), &answer);
  return answer;
}

}  // namespace

void declare_caller_signals(GstElementClass* element_class) {
  const GType type = G_TYPE_FROM_CLASS(element_class);
  g_signal_new(kAcceptSignal, type, G_SIGNAL_RUN_LAST, 0, until_refused, nullptr, nullptr,
               G_TYPE_BOOLEAN, 2, G_TYPE_STRING, G_TYPE_STRING);
  g_signal_new(kPassphraseSignal, type, G_SIGNAL_RUN_LAST, 0, until_chosen, nullptr, nullptr,
               G_TYPE_STRING, 2, G_TYPE_STRING, G_TYPE_STRING);
  g_signal_new(kWantedSignal, type, G_SIGNAL_RUN_LAST, 0, nullptr, nullptr, nullptr, G_TYPE_NONE, 2,
               G_TYPE_STRING, G_TYPE_STRING);
}

udp::Screening screening_by_signals(GstElement* element) {
  // The first is asked for each batch of packets, so the names are looked up once.
  const guint accept = signal_of(element, kAcceptSignal);
  const guint passphrase = signal_of(element, kPassphraseSignal);
  const guint wanted = signal_of(element, kWantedSignal);
  return {
      [=] {
        return has_handler(element, accept) || has_handler(element, passphrase) ||
               has_handler(element, wanted);
      },
      [=] { return has_handler(element, wanted); },
      [=](const udp::Contact& caller) {
        if (has_handler(element, accept) &&
            ask<gboolean>(element, kAcceptSignal, caller) == FALSE) {
          return link::Verdict{.accepts = false};
        }
        const GlibPtr<gchar> chosen(ask<gchar*>(element, kPassphraseSignal, caller));
        return chosen ? link::Verdict{.passphrase = chosen.get()} : link::Verdict();
      },
      [=](const udp::Contact& caller) {
        g_signal_emit(element, wanted, 0, link::to_string(caller.address).c_str(),
                      caller.stream_id.c_str());
      },
  };
}

}  // namespace triage::gst
