using System.Globalization;
using System.Text.Json.Nodes;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>
/// The <c>shared_initializers</c> of a configuration. GenAI reads each from a raw offset in a data file, and uses it in
/// place of the graph's initializer of that name, so that sessions share its memory. A stale one goes unnoticed.
/// </summary>
internal static class SharedInitializers
{
    private const string Key = "shared_initializers";

    /// <summary>The initializers for which GenAI would use something else than the graph holds.</summary>
    public static IEnumerable<(ModelFile Model, string Name)> Mismatches(
        GenAIConfig config, ModelSet models, CancellationToken cancellation) =>
        from list in Lists(config, models)
        from entry in list.Entries
        from model in list.Models
        let tensor = Find(model, NameOf(entry))
        where tensor is not null && !Holds(entry, tensor, config.Folder, cancellation)
        select (model, tensor.Name);

    /// <summary>
    /// Points the entries at the models in <paramref name="draft"/>. One that has no place in a data file there is
    /// dropped, which loses nothing but the sharing.
    /// </summary>
    /// <param name="config">The input's configuration.</param>
    /// <param name="models">The input's models.</param>
    /// <param name="draft">The output, with all its models written.</param>
    /// <param name="rename">The name in the output of what has become of a model's initializer.</param>
    public static void Update(
        GenAIConfig config, ModelSet models, OutputDraft draft, Func<ModelFile, string, string> rename)
    {
        string folder = Path.GetDirectoryName(draft.PathFor(config.FullPath))!;
        foreach ((JsonArray array, JsonObject[] entries, ModelFile[] readers) in Lists(config, models).ToArray())
        {
            List<ModelFile> written = [];
            try
            {
                written.AddRange(readers.Select(model => ModelFile.Open(draft.PathFor(model.FullPath))));
                HashSet<string> names = [];
                foreach (JsonObject entry in entries)
                {
                    // One entry serves all the section's models, so they must agree on what the name stands for.
                    string name = readers.Select(model => rename(model, NameOf(entry)))
                        .FirstOrDefault(renamed => renamed != NameOf(entry), NameOf(entry));
                    TensorProto[] tensors = [.. written.Select(model => Find(model, name)).OfType<TensorProto>()];
                    if (tensors is [{ Source: DataRange range } tensor, ..]
                        && tensors.All(other => range.Equals(other.Source)) && names.Add(name))
                    {
                        PointAt(entry, tensor, range, folder);
                    }
                    else if (tensors.Length > 0 || !models.OtherFiles.Contains(FileOf(entry, config.Folder)))
                    {
                        array.Remove(entry);
                    }
                }
            }
            finally
            {
                written.ForEach(model => model.Dispose());
            }
        }
    }

    private static IEnumerable<(JsonArray Array, JsonObject[] Entries, ModelFile[] Models)> Lists(
        GenAIConfig config, ModelSet models) =>
        from section in config.Sections
        let array = section.Value[Key] as JsonArray
        where array is not null
        let paths = config.Models.Where(model => model.Keys[0] == section.Key).Select(model => model.FullPath)
        select (array, array.OfType<JsonObject>().ToArray(),
            models.Models.Where(model => paths.Contains(model.FullPath)).ToArray());

    private static string NameOf(JsonObject entry) => entry["name"]?.ToString() ?? "";

    private static string FileOf(JsonObject entry, string folder) =>
        GenAIConfig.Resolve(folder, entry["data_file"]) ?? folder;

    private static TensorProto? Find(ModelFile model, string name) =>
        model.Model.Graph.Initializer.FirstOrDefault(tensor => tensor.Name == name);

    private static bool Holds(JsonObject entry, TensorProto tensor, string folder, CancellationToken cancellation)
    {
        string path = FileOf(entry, folder);
        long Number(string key) => GenAIConfig.WholeNumber(entry[key]) ?? 0;
        var range = new DataRange(path, Number("offset"), Number("length"), open: null);
        return Number("data_type") == (long)tensor.DataType
            && (range.Equals(tensor.Source)
                || (new FileInfo(RealPath.Of(path)) is { Exists: true } file
                    && range.Length <= file.Length - range.Start
                    && range.HasSameBytes(tensor.Values(), cancellation)));
    }

    private static void PointAt(JsonObject entry, TensorProto tensor, DataRange range, string folder)
    {
        entry["name"] = tensor.Name;
        entry["data_file"] = Path.GetRelativePath(folder, range.Path).Replace(Path.DirectorySeparatorChar, '/');
        entry["offset"] = range.Start.ToString(CultureInfo.InvariantCulture);
        entry["length"] = range.Length.ToString(CultureInfo.InvariantCulture);
        entry["data_type"] = (int)tensor.DataType;
        entry["shape"] = new JsonArray([.. tensor.Dims.Select(size => (JsonNode)size)]);
    }
}
