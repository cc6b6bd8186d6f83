#pragma once

#include <functional>
#include <memory>

#include "core/base/log.hpp"
#include "core/link/keys/secret.hpp"
#include "core/rtp/wire/address.hpp"

namespace triage::link {

// The values are public: applications set them as numbers.
enum class Mode { kCaller = 0, kListener = 1 };
enum class Role { kSender, kReceiver };

// One entry of the `paths` property.
struct PathSpec {
  static constexpr int kHighestCap = 80'000;  // kbit/s; a call has room for no more

  std::string name;  // an interface or a local address; empty for the one that the routes choose
  bool is_backup = false;
  int max_kbit_per_second = 0;  // 0 for no cap

  bool operator==(const PathSpec&) const = default;
};

struct Settings {
  Mode mode = Mode::kCaller;
  // Where a listener is, or what all of a caller's first paths lead to. A caller without one waits
  // for Link::set_route().
  std::optional<wire::Address> address;
  std::string place;       // the same as the user wrote it, for messages
  std::string passphrase;  // empty for none
  std::string stream_id;
  std::vector<PathSpec> paths;  // a caller's. The first get the ids 0, 1 and so on
  std::size_t most_callers = 1;
  bool waits_to_call = false;  // until it is told to call anew
  bool requires_live = false;  // a receiver plays only a sender that answers its challenge
  bool has_repair_server = false;
  // Whether the application has a say in who may call. It must not call back into the end.
  std::function<bool()> screens_calls = [] { return false; };
  // Whether it only screens, and leaves each caller to a stream that the application then starts.
  std::function<bool()> keeps_gate = [] { return false; };

  // Throws SettingError.
  void validate(Role role) const;
  // Whether a stream may flow without a call, as it must one way, to a group and to older releases.
  bool allows_direct(Role role) const {
    return stream_id.empty() && mode == (role == Role::kSender ? Mode::kCaller : Mode::kListener);
  }
  bool is_group() const { return address && is_multicast(*address); }
  // What encryption adds to each packet.
  ByteCount trailer() const;
};

class Port;

// What an end has in place of a system. The first two outlive it.
struct Environment {
  Entropy& entropy;
  Keyring& keyring;
  Log log;
  std::shared_ptr<Port> port;  // that a listener shares with others; null for one of its own
};

}  // namespace triage::link
