using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Moves a finished draft into place, so that at every instant the place holds one whole output or none.
/// </summary>
internal static class Publisher
{
    private const string InterimSuffix = ".ortzip-interim";

    public static void Publish(OutputPlace place)
    {
        if (!place.IsFolder)
        {
            foreach (Action step in FileSteps(place))
            {
                step();
            }
        }
        else if (!Directory.Exists(place.FullPath))
        {
            Directory.Move(place.DraftFolder, place.FullPath);
        }
        else if (!SystemCalls.TryExchange(place.DraftFolder, place.FullPath))
        {
            Directory.Move(place.FullPath, SetAside(place));
            Directory.Move(place.DraftFolder, place.FullPath);
        }
    }

    /// <summary>Puts back an earlier output that was moved aside for a new one that never came.</summary>
    public static void Recover(OutputPlace place)
    {
        if (Directory.Exists(SetAside(place)) && !Path.Exists(place.FullPath))
        {
            Directory.Move(SetAside(place), place.FullPath);
        }
        else if (Directory.Exists(SetAside(place)))
        {
            Directory.Delete(SetAside(place), recursive: true);
        }
    }

    /// <summary>
    /// Two files cannot be replaced in one step. So an earlier model first gives way to a copy of the new one that
    /// reads the new data under a name of its own. Then the usual name is free, and the run may end after any step.
    /// </summary>
    public static IEnumerable<Action> FileSteps(OutputPlace place)
    {
        string folder = Path.GetDirectoryName(place.FullPath)!;
        string model = Path.Join(place.DraftFolder, Path.GetFileName(place.FullPath));
        (string data, string finalData) = (ModelWriter.DataPathOf(model), ModelWriter.DataPathOf(place.FullPath));
        if (File.Exists(data) && File.Exists(place.FullPath))
        {
            string interimData = $"{finalData}.{Guid.NewGuid():N}{InterimSuffix}";
            yield return () => LinkOrCopy(data, interimData);
            yield return () => File.Move(WriteInterimModel(model, interimData), place.FullPath, overwrite: true);
        }

        if (File.Exists(data))
        {
            yield return () => File.Move(data, finalData, overwrite: true);
        }

        yield return () => File.Move(model, place.FullPath, overwrite: true);
        string[] interims = Directory.GetFiles(folder, "*" + InterimSuffix);
        foreach (string interim in interims.Where(path => path.StartsWith(finalData + ".", StringComparison.Ordinal)))
        {
            yield return () => File.Delete(interim);
        }
    }

    private static string SetAside(OutputPlace place) => Path.Join(place.WorkFolder, "old");

    private static void LinkOrCopy(string existing, string link)
    {
        if (!SystemCalls.TryHardLink(existing, link))
        {
            File.Copy(existing, link);
        }
    }

    private static string WriteInterimModel(string path, string dataPath)
    {
        ModelProto model = ModelProto.Parser.ParseFrom(File.ReadAllBytes(path));
        foreach (StringStringEntryProto entry in model.AllTensors().SelectMany(tensor => tensor.ExternalData))
        {
            entry.Value = entry.Key == "location" ? Path.GetFileName(dataPath) : entry.Value;
        }

        ModelWriter.Save(model, path + InterimSuffix);
        return path + InterimSuffix;
    }
}
