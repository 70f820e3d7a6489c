// Both ways to register, in code that every framework compiles.
using Microsoft.ML.OnnxRuntime;
using OrtZipServ;

using var options = new SessionOptions();
options.RegisterZipServ().AppendZipServExecutionProvider();
Console.WriteLine(ZipServLibrary.FindPath());
