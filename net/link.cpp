#include "net/link.hpp"

#include "core/base/setting_error.hpp"
#include "net/call_texts.hpp"

namespace triage::udp {

void validate(const LinkOptions& link, Role role) {
  if (!link.passphrase.empty()) {
    Secret::validate(link.passphrase);
  }
  if (!is_valid_stream_id(link.stream_id)) {
    throw SettingError("stream-id is too long or is not UTF-8: use text of up to " +
                       std::to_string(wire::CallMessage::kLongestStreamId) + " bytes");
  }
  if (link.mode == Mode::kCaller && link.uri.host.empty()) {
    throw SettingError(
        "uri names no host: write the address to call before the port, or set mode=listener");
  }
  if (is_group(link.uri) && role == Role::kSender && !link.paths.empty()) {
    throw SettingError("a multicast group cannot have paths: use multicast-iface instead");
  }
  if (is_group(link.uri) && !link.allows_direct(role)) {
    throw SettingError(
        "a multicast group takes no calls: leave mode and stream-id as they are, or use the "
        "address of one machine");
  }
}

}  // namespace triage::udp
