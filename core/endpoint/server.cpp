#include "core/endpoint/server.hpp"

namespace triage::transport {
namespace {

ServerSettings with_trailer(ServerSettings settings, const std::string& passphrase) {
  settings.trailer = passphrase.empty() ? ByteCount() : link::kSrtpTrailer;
  return settings;
}

}  // namespace

Server::Server(const std::string& passphrase, const ServerSettings& settings,
               const link::Environment& environment)
    : server_(with_trailer(settings, passphrase), environment.entropy.block()),
      stream_cipher_(make_cipher(passphrase, environment, 1)),
      feedback_cipher_(make_cipher(passphrase, environment, settings.most_receivers)) {}

std::vector<link::Outgoing> Server::receive(std::span<link::Incoming> batch, Time now) {
  std::vector<link::Outgoing> answers;
  for (link::Incoming& datagram : batch) {
    wire::Packet& packet = datagram.packet;
    const auto admits = [&](link::KeyId key) {
      return replays_.admits(packet, key, datagram.arrival);
    };
    const bool is_stream = datagram.socket == link::kPortSocket;
    if (is_stream ? !stream_cipher_.open(packet, admits) : !feedback_cipher_.open(packet)) {
      ++unauthenticated_;
    } else if (is_stream) {
      server_.receive_stream(packet, now);
    } else {
      for (wire::Datagram& reply : server_.receive(packet, datagram.from, now)) {
        if (feedback_cipher_.seal(reply.bytes)) {
          answers.push_back(
              {std::move(reply.bytes), datagram.from, datagram.socket, datagram.local});
        }
      }
    }
  }
  return answers;
}

link::Cipher Server::make_cipher(const std::string& passphrase,
                                 const link::Environment& environment, std::size_t most_peers) {
  return {environment.keyring.fixed_secret(passphrase), environment.entropy, most_peers,
          std::bind_front(&Server::warn, this)};
}

}  // namespace triage::transport
