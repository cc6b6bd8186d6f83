#pragma once

#include <functional>
#include <future>
#include <utility>

#include "core/base/time.hpp"
#include "net/uri.hpp"

namespace triage::udp {

// The address of a host that the user named. A name is looked up on a thread of its own, until it
// resolves and again while the host is silent. No call blocks, nor does the destructor.
class Host {
 public:
  // As look_up(). It runs on a thread that may outlive this.
  using Resolver = std::function<std::vector<wire::Address>(const std::string& host)>;

  // Throws SettingError for a host that is neither an address nor a name.
  Host(std::string setting, const Uri& uri, Time now, Resolver resolver = look_up);

  const std::optional<wire::Address>& address() const { return address_; }
  // That one first, and then the others that the name has.
  const std::vector<wire::Address>& addresses() const { return addresses_; }
  // Call it often. Returns whether the address has changed.
  bool review(bool is_heard, Time now);
  // Until when the first answer is worth waiting for.
  Time awaited_until() const { return address_ ? Time::min() : awaited_until_; }
  // Comes once at most.
  std::optional<std::string> take_warning() { return std::exchange(warning_, std::nullopt); }

 private:
  void start_lookup();
  bool take_answer(std::vector<wire::Address> found, Time now);

  std::string setting_;
  std::string host_;
  std::uint16_t port_;
  Resolver resolver_;
  std::optional<wire::Address> address_;
  std::vector<wire::Address> addresses_;
  std::future<std::vector<wire::Address>> lookup_;
  Time next_lookup_ = Time::max();
  Time awaited_until_;
  bool has_warned_ = false;
  std::optional<std::string> warning_;
};

}  // namespace triage::udp
