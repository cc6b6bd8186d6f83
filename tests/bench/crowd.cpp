// Plays an 8 Mbit/s sender and a crowd of receivers at 1% loss to a repair server on loopback, and
// prints how many of their requests were answered with the right packet.
// Usage: crowd STREAM_PORT REQUEST_PORT RECEIVERS SECONDS

#include <sys/epoll.h>
#include <unistd.h>

#include <iostream>
#include <set>

#include "core/base/random.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"
#include "net/clock.hpp"
#include "net/socket.hpp"

namespace triage::bench {
namespace {

using namespace std::chrono_literals;

constexpr Duration kPacketInterval = 1150us;
constexpr std::size_t kPayloadSize = 1150;
constexpr int kPacketsAReport = 870;  // a second
constexpr std::uint32_t kMediaSsrc = 1;

struct Member {
  udp::Socket socket = udp::listen_at("", {"127.0.0.1"}, {});
  wire::Feedback feedback = {.media_ssrc = kMediaSsrc, .report = {{.latency = 200ms}}};
  std::set<std::uint16_t> lacking;
};

class Crowd {
 public:
  Crowd(std::uint16_t stream_port, std::uint16_t request_port, std::size_t size)
      : stream_(loopback(stream_port)), server_(loopback(request_port)), members_(size) {
    for (std::size_t index = 0; index < size; ++index) {
      members_[index].feedback.receiver_ssrc = static_cast<std::uint32_t>(index);
      epoll_event event = {EPOLLIN, {.u64 = index}};
      epoll_ctl(poll_, EPOLL_CTL_ADD, g_socket_get_fd(members_[index].socket.get()), &event);
    }
  }
  ~Crowd() { close(poll_); }
  Crowd(const Crowd&) = delete;
  Crowd& operator=(const Crowd&) = delete;

  void run(Duration length) {
    const Time start = udp::steady_now();
    for (int number = 0; number * kPacketInterval < length; ++number) {
      listen_until(start + number * kPacketInterval);
      send(sender_, stream_,
           wire::write_rtp({false, wire::kDefaultMediaPayloadType,
                            static_cast<std::uint16_t>(number), 0, kMediaSsrc},
                           Bytes(kPayloadSize, 0x41)));
      for (std::size_t index = 0; index < members_.size(); ++index) {
        take_turn(members_[index], number, (number + index) % kPacketsAReport == 0);
      }
    }
    listen_until(udp::steady_now() + 200ms);
    std::cout << answered_ << " of " << asked_ << " requests answered\n";
  }

 private:
  using Target = udp::GObjectPtr<GSocketAddress>;

  static Target loopback(std::uint16_t port) {
    return udp::to_socket_address(udp::resolve("", "127.0.0.1", port), G_SOCKET_FAMILY_IPV4);
  }

  static void send(const udp::Socket& socket, const Target& to, ByteView bytes) {
    g_socket_send_to(socket.get(), to.get(), reinterpret_cast<const gchar*>(bytes.data()),
                     bytes.size(), nullptr, nullptr);
  }

  // A loss shows some packets later. The first second is for the greetings.
  void take_turn(Member& member, int number, bool reports) {
    member.feedback.nacks.clear();
    if (number > kPacketsAReport + 50 && random_.chance(0.01)) {
      member.feedback.nacks = {static_cast<std::uint16_t>(number - 10)};
      member.lacking.insert(member.feedback.nacks.front());
      ++asked_;
    } else if (!reports) {
      return;
    }
    ++member.feedback.report->number;
    send(member.socket, server_, wire::write_rtcp(member.feedback));
  }

  void listen_until(Time end) {
    std::array<epoll_event, 256> events{};
    do {
      const int wait = end - udp::steady_now() > 300us ? 1 : 0;
      for (const epoll_event& event : std::span(events).first(
               std::max(epoll_wait(poll_, events.data(), events.size(), wait), 0))) {
        hear(members_[event.data.u64]);
      }
    } while (udp::steady_now() < end);
  }

  void hear(Member& member) {
    Bytes packet(1500);
    packet.resize(std::max<ssize_t>(
        read(g_socket_get_fd(member.socket.get()), packet.data(), packet.size()), 0));
    if (wire::is_rtcp(packet)) {
      member.feedback.report->token = std::get<wire::Status>(wire::parse_rtcp(packet)).token;
    } else if (const wire::RtpPacket rtp = wire::parse_rtp(packet).value();
               rtp.header.payload_type == wire::kRtxPayloadType) {
      answered_ += member.lacking.erase(wire::parse_rtx(rtp).value().header.sequence);
    }
  }

  Target stream_;
  Target server_;
  udp::Socket sender_ = udp::listen_at("", {"127.0.0.1"}, {});
  std::vector<Member> members_;
  int poll_ = epoll_create1(0);
  Random random_{1};
  std::uint64_t asked_ = 0;
  std::uint64_t answered_ = 0;
};

}  // namespace
}  // namespace triage::bench

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  triage::bench::Crowd(std::stoi(words.at(0)), std::stoi(words.at(1)), std::stoul(words.at(2)))
      .run(std::chrono::seconds(std::stoi(words.at(3))));
} catch (const std::exception& error) {
  std::cerr << "crowd: " << error.what() << '\n';
  return 1;
}
