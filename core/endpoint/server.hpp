#pragma once

#include "core/endpoint/session/repair_server.hpp"
#include "core/link/call/datagram.hpp"
#include "core/link/call/settings.hpp"
#include "core/link/keys/cipher.hpp"

namespace triage::transport {

// The repair server under a passphrase, or none. The stream comes at kPortSocket, and its receivers
// ask at kSideSocket.
class Server {
 public:
  // Throws SettingError.
  Server(const std::string& passphrase, const ServerSettings& settings,
         const link::Environment& environment);

  // Returns the answers.
  std::vector<link::Outgoing> receive(std::span<link::Incoming> batch, Time now);
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }
  void warn(std::string text) { warnings_.push_back(std::move(text)); }
  ServerStats stats() const { return server_.stats(); }
  std::uint64_t unauthenticated() const { return unauthenticated_; }

 private:
  link::Cipher make_cipher(const std::string& passphrase, const link::Environment& environment,
                           std::size_t most_peers);

  RepairServer server_;
  link::ReplayGuard replays_;
  link::Cipher stream_cipher_;
  link::Cipher feedback_cipher_;
  std::uint64_t unauthenticated_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace triage::transport
