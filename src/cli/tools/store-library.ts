// The last step of the build: checks the library once, so that no run has to.
import { storeLibrary } from "../../front/types/library.js";

storeLibrary("Float32");
storeLibrary("Float64");
