#include "gst/system/capacity_file.hpp"

#include <fstream>

#include "core/base/setting_error.hpp"
#include "core/coding/channel/capacity_trace.hpp"
#include "gst/system/gio_handles.hpp"

namespace triage::host {
namespace {

constexpr std::size_t kLargestText = 128 << 20;  // bytes; room for the longest trace
constexpr std::size_t kPieceSize = 1 << 16;

void add_piece(std::string& text, std::string_view piece, const std::string& name) {
  if (text.size() + piece.size() > kLargestText) {
    throw SettingError(name + " holds over 128 MB: cut the trace short, since it repeats");
  }
  text += piece;
}

std::string read_file(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes;
  for (std::string piece(kPieceSize, 0); file;) {
    file.read(piece.data(), std::ssize(piece));
    add_piece(bytes, std::string_view(piece).substr(0, file.gcount()), path.string());
  }
  if (!file.eof()) {
    throw SettingError("cannot read the capacity trace " + path.string() + ": " +
                       std::generic_category().message(errno));
  }
  return bytes;
}

bool is_gzip(std::string_view bytes) {
  return bytes.starts_with("\x1f\x8b");
}

std::string gunzip(std::string_view packed, const std::string& name) {
  const udp::GObjectPtr<GConverter> inflater(
      G_CONVERTER(g_zlib_decompressor_new(G_ZLIB_COMPRESSOR_FORMAT_GZIP)));
  std::string text;
  for (std::string piece(kPieceSize, 0);;) {
    gsize taken = 0;
    gsize made = 0;
    udp::Failure failure;
    const GConverterResult result =
        g_converter_convert(inflater.get(), packed.data(), packed.size(), piece.data(),
                            piece.size(), G_CONVERTER_INPUT_AT_END, &taken, &made, failure.out());
    if (failure) {
      throw SettingError(name + " is a gzip file that is damaged or cut short: copy it again");
    }
    add_piece(text, std::string_view(piece).substr(0, made), name);
    packed.remove_prefix(taken);
    if (result == G_CONVERTER_FINISHED) {
      if (!is_gzip(packed)) {
        return text;
      }
      g_converter_reset(inflater.get());  // files that were joined are one file to gzip
    }
  }
}

}  // namespace

std::vector<Duration> read_capacity_trace(const std::filesystem::path& path) {
  std::string bytes = read_file(path);
  if (is_gzip(bytes)) {
    bytes = gunzip(bytes, path.string());
  }
  return channel::parse_capacity_trace(std::move(bytes), path.string());
}

}  // namespace triage::host
