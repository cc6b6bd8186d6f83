#pragma once

#include <srt/srt.h>

#include <atomic>
#include <utility>

#include "tools/bridge/endpoint.hpp"
#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

class SrtSocket {
 public:
  explicit SrtSocket(SRTSOCKET id = SRT_INVALID_SOCK) : id_(id) {}
  SrtSocket(SrtSocket&& other) noexcept : id_(std::exchange(other.id_, SRT_INVALID_SOCK)) {}
  SrtSocket& operator=(SrtSocket&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~SrtSocket() {
    if (*this) {
      srt_close(id_);
    }
  }

  explicit operator bool() const { return id_ != SRT_INVALID_SOCK; }
  SRTSOCKET get() const { return id_; }
  // That of what it sends, which is the larger of the two ends' settings.
  Duration peer_latency() const {
    int milliseconds = 0;
    int size = sizeof milliseconds;
    srt_getsockflag(id_, SRTO_PEERLATENCY, &milliseconds, &size);
    return std::chrono::milliseconds(milliseconds);
  }
  void set(SRT_SOCKOPT option, auto value) const {
    srt_setsockflag(id_, option, &value, sizeof value);
  }

 private:
  SRTSOCKET id_;
};

// Keeps one SRT peer connected, as a caller or as a listener, without ever waiting for it.
class SrtConnection {
 public:
  // Throws SettingError.
  SrtConnection(const Endpoint& endpoint, Console& console);

  // Call it often. Null while there is no peer.
  const SrtSocket* maintain();
  // Whether a peer has connected since the last call.
  bool take_news() { return std::exchange(has_news_, false); }

 private:
  struct Library {
    Library();
    ~Library();
    Library(const Library&) = delete;
    Library& operator=(const Library&) = delete;
  };

  static int on_call(void* connection, SRTSOCKET socket, int version, const sockaddr* from,
                     const char* stream_id);
  SrtSocket make_socket() const;
  void listen();
  void accept();
  void call();
  void explain_failed_call() const;

  Endpoint endpoint_;
  Console& console_;
  std::chrono::milliseconds latency_;
  std::atomic<bool> is_connected_ = false;  // libsrt's thread uses these two
  std::atomic<Time> called_at_{};           // by a caller that has not been accepted yet
  bool has_news_ = false;
  Time next_call_;
  Library library_;
  SrtSocket listener_;
  SrtSocket peer_;
};

}  // namespace triage::bridge
