#include "tools/bridge/streams/srt_connection.hpp"

#include "core/base/setting_error.hpp"
#include "net/clock.hpp"
#include "tools/bridge/streams/native_address.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr int kUsualLatency = 120;  // milliseconds, as in all of SRT's tools
constexpr Duration kRetry = 1s;
// In milliseconds. SRT's keep-alives come each second, and a peer that was killed holds the place
// of its successor for this long.
constexpr int kSilenceOfTheDead = 3000;

}  // namespace

SrtConnection::Library::Library() {
  srt_startup();
  srt_setloglevel(LOG_CRIT);
}

SrtConnection::Library::~Library() {
  srt_cleanup();
}

SrtConnection::SrtConnection(const Endpoint& endpoint, Console& console)
    : endpoint_(endpoint),
      console_(console),
      latency_(endpoint.number({"latency", 0, 10'000, "milliseconds"}, kUsualLatency)) {
  if (endpoint.is_listener()) {
    listen();
  } else {
    call();
  }
}

const SrtSocket* SrtConnection::maintain() {
  const SRT_SOCKSTATUS state = peer_ ? srt_getsockstate(peer_.get()) : SRTS_NONEXIST;
  if (state == SRTS_CONNECTED) {
    if (!is_connected_.exchange(true)) {
      console_.say(endpoint_.name + " is connected");
      has_news_ = true;
    }
    return &peer_;
  }
  if (state == SRTS_CONNECTING) {
    return nullptr;
  }
  if (is_connected_.exchange(false)) {
    console_.say(endpoint_.name + " has lost its peer");
  } else if (peer_ && !listener_) {
    explain_failed_call();
  }
  peer_ = SrtSocket();
  if (listener_) {
    accept();
  } else if (udp::steady_now() >= next_call_) {
    call();
  }
  return nullptr;
}

SrtSocket SrtConnection::make_socket() const {
  SrtSocket socket(srt_create_socket());
  socket.set(SRTO_RCVSYN, false);
  socket.set(SRTO_SNDSYN, false);
  socket.set(SRTO_LATENCY, static_cast<int>(latency_.count()));
  socket.set(SRTO_PEERIDLETIMEO, kSilenceOfTheDead);
  const auto set_text = [&](SRT_SOCKOPT option, const std::string& key, const char* cure) {
    const std::optional<std::string> text = endpoint_.option(key);
    if (text && srt_setsockflag(socket.get(), option, text->data(),
                                static_cast<int>(text->size())) == SRT_ERROR) {
      throw SettingError("SRT refuses the " + key + " of " + endpoint_.name + ": " + cure);
    }
  };
  set_text(SRTO_PASSPHRASE, "passphrase", "give it 10 to 79 characters");
  set_text(SRTO_STREAMID, "streamid", "give it up to 512 characters");
  return socket;
}

void SrtConnection::listen() {
  const udp::Uri& uri = endpoint_.uri;
  const NativeAddress address(
      udp::resolve("srt://", uri.host.empty() ? "0.0.0.0" : uri.host, uri.port));
  listener_ = make_socket();
  listener_.set(SRTO_IPV6ONLY, 0);
  srt_listen_callback(listener_.get(), on_call, this);
  if (srt_bind(listener_.get(), address.get(), address.size) == SRT_ERROR ||
      srt_listen(listener_.get(), 1) == SRT_ERROR) {
    throw SettingError("cannot listen at " + endpoint_.name +
                       ": choose a port that is not in use, and an address of this machine");
  }
}

int SrtConnection::on_call(void* connection, SRTSOCKET /*socket*/, int /*version*/,
                           const sockaddr* /*from*/, const char* /*stream_id*/) {
  auto& self = *static_cast<SrtConnection*>(connection);
  if (self.is_connected_) {
    self.console_.warn(self.endpoint_.name +
                       " has refused a second caller: it takes one at a time");
    return SRT_ERROR;
  }
  Time none;
  self.called_at_.compare_exchange_strong(none, udp::steady_now());
  return 0;
}

// libsrt checks the passphrase after on_call(), and tells only the caller the result.
void SrtConnection::accept() {
  peer_ = SrtSocket(srt_accept(listener_.get(), nullptr, nullptr));
  const Time called_at = called_at_;
  if (peer_) {
    called_at_ = Time();
  } else if (called_at != Time() && udp::steady_now() - called_at > kRetry) {
    called_at_ = Time();
    console_.warn(endpoint_.name + " has refused a caller: give both ends the same passphrase");
  }
}

void SrtConnection::call() {
  next_call_ = udp::steady_now() + kRetry;
  SrtSocket socket = make_socket();
  try {
    const NativeAddress address(udp::resolve("srt://", endpoint_.uri.host, endpoint_.uri.port));
    srt_connect(socket.get(), address.get(), address.size);
    peer_ = srt_getsockstate(socket.get()) < SRTS_CONNECTING ? SrtSocket() : std::move(socket);
  } catch (const SettingError& error) {
    console_.warn(error.what());  // the name may resolve later
  }
}

void SrtConnection::explain_failed_call() const {
  const int reason = srt_getrejectreason(peer_.get());
  if (reason == SRT_REJ_BADSECRET || reason == SRT_REJ_UNSECURE) {
    console_.warn(endpoint_.name + " refuses the call: give both ends the same passphrase");
  } else if (reason == SRT_REJ_TIMEOUT || reason == SRT_REJ_UNKNOWN) {
    console_.warn(endpoint_.name + " does not answer: start an SRT listener there");
  } else {
    console_.warn(endpoint_.name + " refuses the call (" + srt_rejectreason_str(reason) +
                  "): check the streamid, and that nobody else is connected");
  }
}

}  // namespace triage::bridge
