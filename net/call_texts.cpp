#include "net/call_texts.hpp"

#include <array>

namespace triage::udp {

bool is_valid_stream_id(const std::string& text) {
  return text.size() <= wire::CallMessage::kLongestStreamId &&
         g_utf8_validate_len(text.data(), text.size(), nullptr) != FALSE;
}

std::string quote(const std::string& stream_id) {
  std::string text = "'";
  for (const char* at = stream_id.c_str(); *at != 0; at = g_utf8_find_next_char(at, nullptr)) {
    const gunichar letter = g_utf8_get_char(at);
    if (g_unichar_isprint(letter) && letter != '\\' && letter != '\'' &&
        g_unichar_type(letter) != G_UNICODE_LINE_SEPARATOR) {
      text.append(at, g_utf8_find_next_char(at, nullptr) - at);
    } else {
      std::array<char, 16> escape{};
      g_snprintf(escape.data(), escape.size(), "\\u%04x", letter);
      text += escape.data();
    }
  }
  return text + "'";
}

std::string explain(wire::Refusal refusal, const std::string& stream_id) {
  using wire::Refusal;
  switch (refusal) {
    case Refusal::kUnknownStream:
      return stream_id.empty()
                 ? "the caller has no stream-id: give it that of the listener"
                 : "the stream-id " + quote(stream_id) + " is unknown: give that of the listener";
    case Refusal::kByApplication:
      return "the listener's application does not accept this caller with the stream-id " +
             quote(stream_id) + ": check the stream-id, and ask whoever runs the listener";
    case Refusal::kWrongPassphrase:
      return "the passphrase is wrong: set the same one at both ends";
    case Refusal::kNeedsPassphrase:
      return "only the listener has a passphrase: set it at the caller too";
    case Refusal::kHasNoPassphrase:
      return "only the caller has a passphrase: set it at the listener too";
    case Refusal::kFull:
      return "the listener has as many viewers as it takes: raise its max-viewers, or wait";
    case Refusal::kBusy:
      return "another sender has this stream: stop that one, or use another stream-id or port";
    case Refusal::kSameDirection:
      return "both ends send, or both receive: pair a triagesink with a triagesrc";
    default:
      return "the listener gives a reason that this release does not know: see its log";
  }
}

std::string explain_silence(const LinkOptions& link, Role role) {
  const std::string place = link.uri.host_and_port();
  if (link.mode == Mode::kListener) {
    return "nobody has called " + place +
           " for some seconds, and it goes on listening: check that the other end runs with "
           "mode=caller, since two listeners never meet, and that UDP to this port is let through";
  }
  return "nobody has answered at " + place +
         " for some seconds, and it goes on calling: check the address, that the other end runs "
         "with mode=listener, since two callers never meet, and that UDP is let through both ways" +
         (link.allows_direct(role) ? ". On a one-way link this is as it should be"
                                   : ". An older release takes no calls");
}

}  // namespace triage::udp
