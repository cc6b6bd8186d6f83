#include "core/link/call/call_texts.hpp"

#include <arpa/inet.h>

#include "core/base/text.hpp"

namespace triage::link {

bool is_valid_stream_id(const std::string& text) {
  return text.size() <= wire::CallMessage::kLongestStreamId && is_utf8(text);
}

std::string to_string(const wire::Address& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  const bool is_four = is_ipv4(address);
  inet_ntop(is_four ? AF_INET : AF_INET6, &address.host[is_four ? wire::kMappedPrefix.size() : 0],
            text.data(), text.size());
  const std::string host = text.data();
  return (is_four ? host : '[' + host + ']') + ':' + std::to_string(address.port);
}

std::string explain(wire::Refusal refusal, const std::string& stream_id) {
  using wire::Refusal;
  switch (refusal) {
    case Refusal::kUnknownStream:
      return stream_id.empty()
                 ? "the caller has no stream-id: give it that of the listener"
                 : "the stream-id " + quote(stream_id) +
                       " is unknown: give that of the listener, or start the sender of that stream";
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

std::string explain_silence(const Settings& link, Role role) {
  if (link.mode == Mode::kListener) {
    return "nobody has called " + link.place +
           " for some seconds, and it goes on listening: check that the other end runs with "
           "mode=caller, since two listeners never meet, and that UDP to this port is let through";
  }
  return "nobody has answered at " + link.place +
         " for some seconds, and it goes on calling: check the address, that the other end runs "
         "with mode=listener, since two callers never meet, and that UDP is let through both ways" +
         (link.allows_direct(role) ? ". On a one-way link this is as it should be"
                                   : ". An older release takes no calls");
}

}  // namespace triage::link
