#include "core/link/call/settings.hpp"

#include "core/base/setting_error.hpp"
#include "core/link/call/call_texts.hpp"
#include "core/link/keys/srtp.hpp"

namespace triage::link {

void Settings::validate(Role role) const {
  if (!passphrase.empty()) {
    Secret::validate(passphrase);
  }
  if (!is_valid_stream_id(stream_id)) {
    throw SettingError("stream-id is too long or is not UTF-8: use text of up to " +
                       std::to_string(wire::CallMessage::kLongestStreamId) + " bytes");
  }
  if (is_group() && role == Role::kSender && !paths.empty()) {
    throw SettingError("a multicast group cannot have paths: use multicast-iface instead");
  }
  if (is_group() && !allows_direct(role)) {
    throw SettingError(
        "a multicast group takes no calls: leave mode and stream-id as they are, or use the "
        "address of one machine");
  }
  if (requires_live && passphrase.empty()) {
    throw SettingError("require-live proves nothing without encryption: set a passphrase too");
  }
  if (has_repair_server && !allows_direct(role)) {
    throw SettingError(
        "repair-server serves streams that need no call: leave mode and stream-id as they are, or "
        "do without it");
  }
}

ByteCount Settings::trailer() const {
  return passphrase.empty() ? ByteCount() : kSrtpTrailer;
}

}  // namespace triage::link
