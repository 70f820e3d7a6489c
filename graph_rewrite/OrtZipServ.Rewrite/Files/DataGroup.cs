using System.Text.Json;
using OrtZipServ.Json;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Models whose counterparts in an output folder have one data file: those that have one in common in the input.
/// </summary>
internal sealed class DataGroup
{
    // As many as Transformers.js loads.
    private const int MaxChunks = 100;

    private readonly int _chunks;

    private DataGroup(ModelFile first, int chunks) => (Models, _chunks) = ([first], chunks);

    /// <summary>The first one's folder lies in every other's, so all of them can reach a data file there.</summary>
    public List<ModelFile> Models { get; }

    /// <summary>Whether Transformers.js will ask for data files by names of its own, and for each of them.</summary>
    public bool IsChunked => _chunks > 0;

    /// <summary>The data files, as they would be called in the input folder.</summary>
    public IEnumerable<string> Paths => IsChunked
        ? Enumerable.Range(0, _chunks).Select(chunk => $"{Models[0].FullPath}_data{(chunk > 0 ? $"_{chunk}" : "")}")
        : [ModelWriter.DataPathOf(Models[0].FullPath)];

    public static List<DataGroup> Of(ModelSet input)
    {
        List<DataGroup> groups = [];
        foreach (ModelFile model in input.Models.OrderByDescending(model => FolderOf(model).Length))
        {
            int chunks = CountedChunks(input, model);
            if (chunks == 0 && groups.Find(group => group.Admits(model)) is { } shared)
            {
                shared.Models.Add(model);
            }
            else
            {
                groups.Add(new DataGroup(model, chunks));
            }
        }

        return groups;
    }

    private static string FolderOf(ModelFile model) => Path.GetDirectoryName(model.FullPath)!;

    /// <summary>The number of data files that the nearest <c>config.json</c> gives the model, or 0.</summary>
    private static int CountedChunks(ModelSet input, ModelFile model)
    {
        string? path = RealPath.Ancestors(FolderOf(model)).Select(folder => Path.Join(folder, "config.json"))
            .FirstOrDefault(input.OtherFiles.Contains);
        try
        {
            JsonElement setting = JsonFile.Read(path).At("transformers.js_config", "use_external_data_format");
            string[] names = [Path.GetFileName(model.FullPath), Path.GetFileNameWithoutExtension(model.FullPath)];
            int? count = names.Select(name => setting.At(name)).Append(setting)
                .Select(value => value.AsBool() is { } one ? (one ? 1 : 0) : value.AsInt())
                .FirstOrDefault(number => number is not null);
            return count is > 0 and <= MaxChunks ? count.Value : 0;
        }
        catch (InvalidDataException)
        {
            return 0; // Transformers.js cannot read it either, and nothing else here needs it.
        }
    }

    private bool Admits(ModelFile model) =>
        !IsChunked
        && RealPath.Contains(FolderOf(model), FolderOf(Models[0]))
        && Models.Any(member => member.Paths.Intersect(model.Paths).Any());
}
