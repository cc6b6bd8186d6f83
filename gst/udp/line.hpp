#pragma once

#include <atomic>
#include <mutex>

#include "core/duplex/message.hpp"
#include "gst/udp/cipher.hpp"
#include "gst/udp/port.hpp"

namespace triage::udp {

// One UDP port that carries RTP, status and feedback, encrypted if there is a passphrase.
class Line {
 public:
  // They run on the line's own thread, and must not throw. What has no listener is dropped.
  struct Listeners {
    std::function<void(ByteView, const wire::Address&)> packet;
    std::function<void(const wire::Status&, const wire::Address&)> status;
    std::function<void(const wire::Feedback&, const wire::Address&)> feedback;
    std::function<void(const std::string&)> warning;
    Stage::Failure failure;
  };

  struct Drops {
    std::uint64_t damaged = 0;
    std::uint64_t foreign = 0;
    std::uint64_t unauthenticated = 0;

    Drops operator+(const Drops& other) const {
      return {damaged + other.damaged, foreign + other.foreign,
              unauthenticated + other.unauthenticated};
    }
  };

  // `most_peers` bounds the keys that it holds.
  Line(Socket socket, const std::optional<Secret>& secret, std::size_t most_peers,
       Listeners listeners);
  ~Line() { stop(); }
  Line(const Line&) = delete;
  Line& operator=(const Line&) = delete;

  void start() { port_.start(); }
  // No listener runs once this returns.
  void stop() { port_.stop(); }

  // Safe from any thread.
  void send(duplex::Message message, const wire::Address& to);
  void send(const wire::Feedback& feedback, const wire::Address& to);
  Drops drops() const { return {damaged_, foreign_, unauthenticated_}; }
  wire::Address address() const { return port_.address(); }

 private:
  void send(gst::BufferPtr datagram, const wire::Address& to);
  gst::BufferPtr open(gst::BufferPtr datagram);
  void note_stranger(const char* warning);
  void deliver(const gst::BufferPtr& plain, const wire::Address& from);

  Listeners listeners_;
  std::atomic<std::uint64_t> damaged_ = 0;
  std::atomic<std::uint64_t> foreign_ = 0;
  std::atomic<std::uint64_t> unauthenticated_ = 0;
  // For the line's own thread.
  std::optional<Decryptor> decryptor_;
  int strangers_in_a_row_ = 0;
  bool has_warned_ = false;

  std::mutex sending_;  // taken last
  std::optional<Encryptor> encryptor_;
  Port port_;
};

// Nothing for an empty passphrase.
inline std::optional<Secret> secret_of(const std::string& passphrase) {
  return passphrase.empty() ? std::nullopt : std::optional(Secret(passphrase));
}

}  // namespace triage::udp
