#include <algorithm>

#include "io/output.hpp"
#include "subcommand.hpp"
#include "view/picture.hpp"
#include "view_template.hpp"

namespace coppice::command {
namespace {

struct ViewArguments : StoreArguments, ReportArguments, OutputArguments {};

/// Keeps a `<` from ending the script element. The stand-in is as short, and JSON text never
/// has one of its own; view/page.js turns it back.
std::string hide_markup(std::string json) {
  std::ranges::replace(json, '<', '\t');
  return json;
}

Status run_view(const ViewArguments& arguments) {
  const Database db = open_to_read(arguments);
  Output output(arguments, store_file(arguments.db));
  if (output.is_terminal()) refuse("view writes a web page; name its file with -o tree.html");

  Damage damage;
  const std::string picture = hide_markup(describe_store(db, arguments, arguments.hex, damage));
  constexpr std::string_view kSlot = "{{store}}";
  constexpr std::size_t kAt = kViewTemplate.find(kSlot);
  output.write(kViewTemplate.substr(0, kAt));
  output.write(picture);
  output.write(kViewTemplate.substr(kAt + kSlot.size()));
  output.finish();
  return damage.conclude(arguments.db);
}

}  // namespace

Subcommand view_subcommand() {
  return Definition<ViewArguments>{
      .name = "view",
      .summary = "Draw the trees and a map of the file, as one web page",
      .parameters = {kDb, kOutput, kForce, kOnlyTable, kHex, kSecretFile, kImmutable, kExclusive,
                     kAssumeLocal},
      .examples = {"coppice view shop.db -o tree.html"},
      .run = run_view};
}

}  // namespace coppice::command
